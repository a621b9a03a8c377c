//! The command with a server's URL in place of a file. `QUIRE_TEST_URL` names the server.

use std::net::TcpListener;

use crate::{Folder, repository};

fn new_url() -> String {
    let url = std::env::var("QUIRE_TEST_URL").expect("QUIRE_TEST_URL names a server");
    let separator = if url.contains('?') { '&' } else { '?' };
    format!("'{url}{separator}schema=quire_test_{}'", fastrand::u64(..))
}

#[test]
#[ignore = "needs a server"]
fn each_command_prints_what_it_prints_for_a_file() {
    let folder = Folder::new();
    let orders = repository().join("examples/orders.jsonl");
    std::fs::copy(orders, folder.path("orders.jsonl")).unwrap();
    let url = new_url();

    for line in [
        "quire import DB orders orders.jsonl --key id",
        "quire log DB --enable",
        "cat orders.jsonl | quire import DB piped -",
        "quire create-index DB orders tags",
        r#"quire find DB orders '{"tags": "rush"}'"#,
        r#"quire update DB orders '{"id": 1}' '{"$push": {"tags": "late"}}'"#,
        r#"quire delete DB orders '{"status": "refunded"}'"#,
        r#"quire aggregate DB orders '[{"$sortByCount": "$status"}]'"#,
        r#"quire create-object DB '{"object": "tickets", "fields": ["price:numeric:12,2"]}'"#,
        "quire put-file DB copy orders.jsonl; quire get-file DB copy",
        "echo 'begin; delete from piped; rollback; select count(*) from piped;' | quire DB",
        "quire export DB orders",
        "quire reindex DB; quire verify DB",
        "quire log DB | wc -l",
        "quire dump DB",
    ] {
        let expected = folder.output(&line.replace("DB", "db"));
        assert_eq!(folder.output(&line.replace("DB", &url)), expected, "{line}");
    }

    let advice = folder.output(&format!("quire explain {url} orders 'status = 1'"));
    let (_, user_and_rest) = advice.split_once("create-index 'postgresql://").unwrap();
    let (user, _) = user_and_rest.split_once('@').unwrap();
    assert!(!user.contains(':'), "{advice}");

    let dump = folder.output("quire dump db");
    let [moved, replica] = [new_url(), new_url()];
    let there_and_back = format!("quire backup db {moved}; quire backup {moved} back");
    folder.output(&there_and_back);
    assert_eq!(folder.output("quire dump back"), dump);
    folder.output(&format!("quire log {url} | quire replay {replica}"));
    assert_eq!(folder.output(&format!("quire dump {replica}")), dump);
}

#[test]
fn no_message_shows_a_password() {
    let folder = Folder::new();
    folder.sql("create table t");
    // Nothing listens there once the listener is gone.
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr();
    let url = format!("postgresql://app:secret@{}/shop", address.unwrap());

    for line in [
        "quire sql URL 'select 1'",
        "quire URL",
        "quire URL sql",
        "quire describe URL",
        "quire compact URL",
        "quire backup db URL",
        "quire verify db URL",
        "quire import db t URL",
        "quire import URL t absent.csv",
        "quire export db t URL",
        "quire find db URL",
        "quire sql db URL",
        "quire sql URL",
        "quire replay db URL",
    ] {
        let output = folder.shell(&format!("{} </dev/null", line.replace("URL", &url)));
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(!output.status.success(), "{line}");
        assert!(!printed.contains("secret"), "{line}: {printed}");
    }

    for slip in [
        url.replace("//", "/"),
        url.to_uppercase().replace("SECRET", "secret"),
        format!(" {url}"),
        format!("jdbc:{url}"),
        "host=127.0.0.1 password=secret".to_owned(),
    ] {
        let output = folder.shell(&format!("quire sql '{slip}' 'create table t'"));
        let errors = String::from_utf8(output.stderr).unwrap();
        assert!(
            errors.contains("must begin with `postgresql://`"),
            "{errors}"
        );
        assert!(!errors.contains("secret"), "{errors}");
    }
}
