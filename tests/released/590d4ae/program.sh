#!/bin/sh
# FROZEN: never edit this file. It stands for the scripts that people wrote against the release 590d4ae, and every
# later release must run those unchanged. If it fails, mend Quire.
#
# It uses every command, flag and dot command of that release, with the `quire` that is on the PATH. It checks rows,
# files and exit statuses. Reports for people and notes on standard error are free to change.

# A `$` between single quotes is meant for Quire.
# shellcheck disable=SC2016
set -eu

folder=$(mktemp -d)
follower=
trap '[ -z "$follower" ] || kill "$follower"; rm -rf "$folder"' EXIT
cd "$folder"

fail() {
    printf 'FAILED: %s\n' "$*" >&2
    exit 1
}

# run COMMAND...: it must succeed. Its output is kept for the checks that follow.
run() {
    command="$*"
    "$@" >stdout 2>stderr || fail "$command: $(cat stderr)"
}

# printed LINE...: the last command printed exactly these lines.
printed() {
    [ "$(cat stdout)" = "$(printf '%s\n' "$@")" ] || fail "$command printed: $(cat stdout)"
}

# mentioned TEXT: the last command printed this somewhere.
mentioned() {
    grep -qF -e "$1" stdout || fail "$command did not print $1: $(cat stdout)"
}

# had_row FILTER: the last command printed a row that passes this JSON filter. The row may have more members.
had_row() {
    count=$(quire sql :memory: "select count(*) from read_jsonl('stdout') as r where matches(r, ?)" --params "[$1]")
    [ "$count" -gt 0 ] || fail "$command printed no row like $1: $(cat stdout)"
}

# exits STATUS COMMAND...: it must end with this status.
exits() {
    expected=$1
    shift
    status=0
    "$@" >stdout 2>stderr || status=$?
    command="$*"
    [ "$status" = "$expected" ] || fail "$command exited with $status"
}

# imports ARGUMENT...: imports into a new table and prints that table.
imports() {
    rm -f scratch.quire scratch.quire-lock
    run quire import scratch.quire imported "$@"
    quire export scratch.quire imported >stdout
}

# shell LINE...: runs these lines in the shell of shop.quire.
shell() {
    printf '%s\n' "$@" >script
    run quire shop.quire <script
    command="the shell, given $*,"
}

tab=$(printf '\t')
cat >users.jsonl <<'END'
{"id": 1, "name": "Ada", "age": 36, "home": {"city": "Oslo"}}
{"id": 2, "name": "Ben", "age": 41, "home": {"city": "Lyon"}}
{"id": 3, "name": "Cy", "age": 17, "home": {"city": "Oslo"}}
END
run quire import shop.quire users users.jsonl --key id

# Help, version and exit statuses

for flag in --help -h help; do
    run quire "$flag"
    mentioned import
done
for flag in --version -V; do
    run quire "$flag"
    mentioned quire
done
for name in sql import export find explain diagnose create-index describe create-object put-file get-file \
    list-files delete-file dump replay log verify reindex backup compact completions; do
    run quire "$name" --help
    mentioned "$name"
done
run quire help sql
mentioned --params
for name in bash elvish fish powershell zsh; do
    run quire completions "$name"
    mentioned create-index
done

exits 2 quire find shop.quire users --limit many
exits 1 quire verify absent.quire
exits 1 quire sql :memory: 'select 1; select 1 / 0; select 3'
printed 1
exits 1 quire sql shop.quire 'begin; delete from users'
run quire sql shop.quire 'select count(*) from users'
printed 3

# sql

printf '%s\n' '-- Two statements.' 'select 1;' 'select 2' >two.sql
run quire sql :memory: -f two.sql
printed 1 2
run quire sql :memory: --file two.sql
printed 1 2
run quire sql :memory: <two.sql
printed 1 2
run quire sql :memory: - <two.sql
printed 1 2
run quire sql :memory: "$(cat two.sql)"
printed 1 2
run quire sql :memory: 'select ?; select ? + $1' --params '[10, 5]'
printed 10 15
run quire sql :memory: 'select $n * 2' --params '{"n": 21}'
printed 42
run quire sql :memory: "select [decimal('0.10'), 1.0, 18446744073709551616, 'é']"
printed '["0.10",1.0,18446744073709551616,"é"]'
run quire sql :memory: "select sum(age) from '-'" <users.jsonl
printed 94
run quire sql shop.quire "copy (select id from users) to '-'"
printed 1 2 3

# Output formats

query='select id, name from users limit 2'
run quire sql shop.quire "$query"
printed '{"id":1,"name":"Ada"}' '{"id":2,"name":"Ben"}'
run quire sql shop.quire "$query" --format jsonl
printed '{"id":1,"name":"Ada"}' '{"id":2,"name":"Ben"}'
run quire sql shop.quire "$query" --format csv
printed id,name 1,Ada 2,Ben
run quire --format csv sql shop.quire "$query"
printed id,name 1,Ada 2,Ben
run quire sql shop.quire "$query" --format=tsv
printed "id${tab}name" "1${tab}Ada" "2${tab}Ben"
run quire sql shop.quire "$query" --format markdown
mentioned '| Ada'
run quire sql shop.quire "$query" --format table
mentioned Ada
run quire sql shop.quire "$query" --format json
[ "$(tr -d ' \n' <stdout)" = '[{"id":1,"name":"Ada"},{"id":2,"name":"Ben"}]' ] || fail "$command: $(cat stdout)"

# Flags that every command takes

for flag in --read-only --immutable --no-index --durability=full --durability=no-meta-sync --durability=off \
    --lock-timeout=0.5 --threads=2; do
    run quire sql shop.quire 'select name from users where id = 2' "$flag"
    printed '"Ben"'
    run quire "$flag" find shop.quire users --count
    printed 3
done
exits 1 quire sql shop.quire 'delete from users' --read-only
exits 1 quire sql shop.quire 'delete from users' --immutable

# import

printf '%s\n' id,name 2,Ben 1,Ada >plain.csv
printf '%s\n' id,name 3,Cy >plain-more.csv
imports plain.csv
printed '{"id":2,"name":"Ben"}' '{"id":1,"name":"Ada"}'
imports plain.csv plain-more.csv --key id
printed '{"id":1,"name":"Ada"}' '{"id":2,"name":"Ben"}' '{"id":3,"name":"Cy"}'
imports 'plain*.csv' --key name:string,id:int
printed '{"id":1,"name":"Ada"}' '{"id":2,"name":"Ben"}' '{"id":3,"name":"Cy"}'
imports plain-more.csv --key id:string --key name
printed '{"id":"3","name":"Cy"}'
imports - --format csv <plain-more.csv
printed '{"id":3,"name":"Cy"}'

for types in id:string id=string,name=string '{"id": "string"}' string; do
    imports plain-more.csv --types "$types"
    printed '{"id":"3","name":"Cy"}'
done

imports plain-more.csv --header
printed '{"id":3,"name":"Cy"}'
imports plain-more.csv --header true
printed '{"id":3,"name":"Cy"}'
imports plain-more.csv --skip 1 --header false
printed '{"column0":3,"column1":"Cy"}'
for columns in n,who '["n", "who"]'; do
    imports plain-more.csv --skip 1 --no-header --columns "$columns"
    printed '{"n":3,"who":"Cy"}'
done

printf '%s\n' 'price:note' '1,5:~a:b~' >odd.csv
imports odd.csv --delimiter : --quote '~' --decimal ,
printed '{"price":1.5,"note":"a:b"}'
printf 'a\tb\n"x"\t2\n' >tabs.txt
imports tabs.txt --format tsv --delimiter tab --quote ''
printed '{"a":"\"x\"","b":2}'
printf 'name\nZo\353\n' >western.csv
imports western.csv --encoding windows-1252
printed '{"name":"Zoë"}'

printf '%s\n' day 01/02/2026 >days.csv
for flag in --date-format --date_format; do
    imports days.csv --types day:date "$flag" %d/%m/%Y
    printed '{"day":"2026-02-01"}'
done

echo '{"data": {"items": [{"n": 1}, {"n": 2}]}}' >nested.json
imports nested.json --format json --path data.items
printed '{"n":1}' '{"n":2}'

printf '%s\n' '{"n": 1}' '}{' '{"n": 2}' >broken.jsonl
for flag in --on-error --on_error; do
    imports broken.jsonl --format jsonl "$flag" skip
    printed '{"n":1}' '{"n":2}'
    exits 1 quire import scratch.quire refused broken.jsonl "$flag" fail
done

printf '%s\n' cell "'=1+1" >formula.csv
for flag in --escape-formulas --escape-formulas=true --escape_formulas; do
    imports formula.csv "$flag"
    printed '{"cell":"=1+1"}'
done
for flag in --no-escape-formulas --escape-formulas=false --escape_formulas=false; do
    imports formula.csv "$flag"
    printed "{\"cell\":\"'=1+1\"}"
done

# export

run quire sql shop.quire "create table prices as select {item: 'a:b', cost: 1.5, cell: '=1+1'}"
row='{"item":"a:b","cost":1.5,"cell":"=1+1"}'
run quire export shop.quire prices
printed "$row"
for file in out.jsonl out.ndjson out.json out.csv out.tsv out.csv.gz out.jsonl.zst; do
    run quire export shop.quire prices "$file"
    imports "$file"
    printed "$row"
done
run quire export shop.quire prices out.md
run cat out.md
mentioned '| item'
run quire export shop.quire prices out.txt --format tsv --columns item,cost
run cat out.txt
printed "item${tab}cost" "a:b${tab}1.5"
for format in table jsonl json csv tsv markdown; do
    run quire export shop.quire prices --format "$format"
    mentioned 1.5
done

run quire export shop.quire prices - --format csv --header
printed item,cost,cell "a:b,1.5,'=1+1"
run quire export shop.quire prices --format csv --columns item,cost --delimiter : --quote '~'
printed 'item:cost' '~a:b~:1.5'
run quire export shop.quire prices --format tsv --columns cost --decimal ,
mentioned 1,5
for flag in --escape-formulas --escape_formulas=true; do
    run quire export shop.quire prices --format csv --columns cell --no-header "$flag"
    printed "'=1+1"
done
for flag in --no-escape-formulas --escape-formulas=false --escape_formulas=false; do
    run quire export shop.quire prices --format csv --columns cell --header false "$flag"
    printed '=1+1'
done

# find

run quire find shop.quire users '{"name": "Cy"}'
printed '{"id":3,"name":"Cy","age":17,"home":{"city":"Oslo"}}'
run quire find shop.quire users '{"home.city": "Oslo"}' --count
printed 2
run quire find shop.quire users --sort '{"age": -1}' --skip 1 --limit 1 --project '{"name": 1}'
printed '{"name":"Ada"}'
run quire find shop.quire users '{"age": {"$gt": 40}}' --project '{"home": 0}' --format csv
printed id,name,age 2,Ben,41

# create-index, explain, diagnose and describe

run quire explain shop.quire users 'age = 36' --format jsonl
had_row '{"table": "users", "access": "full scan"}'
run quire explain shop.quire users '{"id": 1}'
mentioned 'key lookup'

run quire create-index shop.quire users home.city 'age desc'
run quire create-index shop.quire users 'lower(name)' --unique --where 'age > 18' --name adults
run quire create-index shop.quire users name,age:desc
run quire sql shop.quire 'show indexes'
had_row '{"name": "users_home_city_age", "table": "users", "on": ["home.city", "age desc"], "unique": false}'
had_row '{"name": "adults", "unique": true, "entries": 2}'
had_row '{"name": "users_name_age", "on": ["name", "age desc"]}'
exits 1 quire sql shop.quire "insert into users ({id: 4, name: 'ADA', age: 50})"

run quire diagnose shop.quire users "name = 'ada'"
mentioned ada
run quire diagnose shop.quire users '{"name": "ada", "home.city": "Oslo"}' --format jsonl
had_row '{"condition": {"$regex": "ada"}, "passing_alone": 0, "passing_others": 2, "cause": {"$type": "string"}}'

run quire describe shop.quire
mentioned users
mentioned prices
run quire describe shop.quire users --format jsonl
had_row '{"name": "users", "rows": 3, "fields.name": "home.city", "indexes.name": "adults"}'

# create-object

cat >tickets.json <<'END'
{
  "mode": "create-object", "dir": "unused", "splits": 4,
  "object": "tickets", "max_key": 8, "indexes": ["state", "state+price"],
  "fields": [
    "price:numeric:12,2:not_null", "state:varchar:10:default=open", "seats:int:default=2:not_null",
    "serial:long:default=seq(ticket)", "token:varchar:36:default=uuid()", "nonce:varchar:8:default=random(4)",
    "made:datetime:auto_create", "version:long:auto_update"
  ]
}
END
run quire create-object objects.quire tickets.json
had_row '{"status": "created", "object": "tickets", "fields": 8}'
run quire sql objects.quire "insert into tickets ({key: 'a', price: '9.5'})
    returning [price, state, seats, serial, length(token), length(nonce), length(made), version]"
printed '["9.50","open",2,1,36,8,20,1]'
exits 1 quire sql objects.quire "insert into tickets ({key: 'over eight bytes', price: 1})"
run quire create-object objects.quire '{"object": "notes", "fields": ["body:varchar:10"]}'
had_row '{"status": "created", "object": "notes", "value_size": 12, "fields": 1}'

# Stored files

printf 'a\000\377' >logo.bin
run quire put-file files.quire logo logo.bin
run quire put-file files.quire piped <logo.bin
run quire put-file files.quire dashed - <logo.bin
run quire get-file files.quire logo copy.bin
run cmp logo.bin copy.bin
run quire get-file files.quire piped
cmp logo.bin stdout
run quire get-file files.quire dashed -
cmp logo.bin stdout
run quire delete-file files.quire piped
exits 1 quire get-file files.quire piped
run quire list-files files.quire
had_row '{"name": "logo", "size": 3}'
run quire list-files files.quire --format csv
mentioned logo,3

# dump, replay, verify, reindex, backup and compact

run quire dump shop.quire
had_row '{"op": "create_table", "table": "users", "sql": {"$type": "string"}}'
had_row '{"op": "put", "table": "users", "row.name": "Ada"}'
cp stdout shop.dump
run quire replay from-file.quire shop.dump
run quire replay from-pipe.quire <shop.dump
run quire backup shop.quire backup.quire
exits 1 quire backup shop.quire backup.quire
run quire reindex shop.quire
run quire compact shop.quire
for db in shop.quire from-file.quire from-pipe.quire backup.quire; do
    run quire verify "$db"
    run quire dump "$db"
    cmp shop.dump stdout
done

# log

run quire log shop.quire --enable
run quire log shop.quire
cp stdout snapshot.log
run quire sql :memory: "select max(seq) from read_jsonl('snapshot.log')"
before_delete=$(cat stdout)
run quire sql shop.quire 'delete from users where id = 3'

quire log shop.quire >whole.log
run quire replay replica.quire whole.log --until "$before_delete"
run quire find replica.quire users --count
printed 3

run quire log shop.quire --since "$before_delete"
had_row '{"op": "delete", "table": "users", "key": [3], "commit": true}'
for member in seq time history crc; do
    mentioned "\"$member\":"
done
cp stdout rest.log
run quire replay replica.quire - <rest.log
run quire find replica.quire users --count
printed 2

: >followed.log
quire log shop.quire --follow --since "$before_delete" >followed.log 2>follower.stderr &
follower=$!
run quire sql shop.quire "insert into users ({id: 4, name: 'Dee'})"
waited_seconds=0
until grep -q Dee followed.log; do
    [ "$waited_seconds" -lt 60 ] || fail 'quire log --follow did not print the commit'
    sleep 1
    waited_seconds=$((waited_seconds + 1))
done
kill "$follower"
wait "$follower" 2>stderr || true
follower=
run quire log shop.quire --disable

# The shell and its dot commands

run quire <two.sql
printed 1 2
echo "$query;" >query.sql
run quire shop.quire --format csv --read-only <query.sql
printed id,name 1,Ada 2,Ben

shell 'select' '  1;' '.exit' 'select 2;'
printed 1
shell '.quit' 'select 2;'
printed
shell '.read two.sql'
printed 1 2
shell '.timer on' 'select 1;' '.timer off' '.timer'
printed 1
shell '.mode csv' '.mode' "$query;"
printed csv id,name 1,Ada 2,Ben
for format in table jsonl json csv tsv markdown; do
    shell ".mode $format" "$query;"
    mentioned Ada
done

shell '.help'
mentioned .tables
shell '.help functions'
mentioned regexp_like
shell '.help ceiling'
mentioned ceil

shell '.tables'
had_row '{"name": "users", "kind": "documents", "key": ["id int"], "rows": 3}'
for argument in '' users; do
    shell ".describe $argument"
    had_row '{"name": "users", "fields.name": "age"}'
    shell ".indexes $argument"
    had_row '{"name": "adults", "table": "users", "unique": true}'

    # However the statements are spelt, they must make the same table and indexes.
    shell ".schema $argument"
    cp stdout schema.sql
    echo 'describe users;' >>schema.sql
    run quire sql :memory: -f schema.sql
    had_row '{"key": ["id int"], "indexes.name": "adults"}'
done

# Dot commands work in the scripts of `sql` too.
echo '.read two.sql' >dots.sql
run quire sql :memory: -f dots.sql
printed 1 2
