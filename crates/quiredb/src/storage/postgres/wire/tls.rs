//! `sslmode` and its companions, with the meanings that they have for `psql`.

use std::fmt;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::common::error::{Error, Result, err};

/// As `sslrootcert`, this stands for the system's authorities.
const SYSTEM: &str = "system";

#[derive(Default)]
pub(super) struct TlsOptions {
    pub mode: Option<String>,
    pub root_certificate: Option<String>,
    pub certificate: Option<String>,
    pub key: Option<String>,
}

pub(super) struct Security {
    pub mode: SslMode,
    pub connector: MakeRustlsConnect,
}

/// What is checked of the server's certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Check {
    Nothing,
    Issuer,
    IssuerAndName,
}

impl Security {
    pub fn new(options: TlsOptions) -> Result<Self> {
        let roots = options.root_certificate.as_deref();
        let (mode, check) = match (options.mode.as_deref(), roots) {
            (Some("disable"), _) => (SslMode::Disable, Check::Nothing),
            // Anyone can have a public authority sign some name, so that alone proves nothing.
            (Some("verify-full"), _) | (None, Some(SYSTEM)) => {
                (SslMode::Require, Check::IssuerAndName)
            }
            (None | Some("allow" | "prefer"), None) => (SslMode::Prefer, Check::Nothing),
            (None | Some("allow" | "prefer"), Some(_)) => (SslMode::Prefer, Check::Issuer),
            (Some("require"), None) => (SslMode::Require, Check::Nothing),
            (Some("require" | "verify-ca"), _) => (SslMode::Require, Check::Issuer),
            (Some(_), _) => {
                return Err(err!(Static, "the server's `sslmode` is not valid")
                    .with_help("it is disable, prefer, require, verify-ca or verify-full"));
            }
        };

        // It lacks only post-quantum key exchange, and the provider that has that is a long build of C.
        #[allow(deprecated)]
        let provider = crypto::ring::default_provider();
        let verifier = Verifier::new(check, roots, provider.signature_verification_algorithms)?;
        let builder = ClientConfig::builder_with_provider(Arc::new(provider))
            .with_safe_default_protocol_versions()
            .map_err(Error::internal)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match (&options.certificate, &options.key) {
            (None, None) => builder.with_no_client_auth(),
            (Some(certificate), Some(key_path)) => {
                let key = PrivateKeyDer::from_pem_file(key_path)
                    .map_err(|cause| unusable(key_path, cause))?;
                builder
                    .with_client_auth_cert(read_certificates(certificate)?, key)
                    .map_err(|cause| unusable(key_path, cause))?
            }
            (Some(_), None) | (None, Some(_)) => {
                return Err(err!(Static, "`sslcert` and `sslkey` go together"));
            }
        };
        config.alpn_protocols = vec![b"postgresql".to_vec()];

        let connector = MakeRustlsConnect::new(config);
        Ok(Self { mode, connector })
    }
}

fn unusable(path: &str, cause: impl fmt::Display) -> Error {
    err!(Storage, "cannot use {path} for TLS: {cause}")
}

fn read_certificates(path: &str) -> Result<Vec<CertificateDer<'static>>> {
    let certificates = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
        .map_err(|cause| unusable(path, cause))?;
    if certificates.is_empty() {
        return Err(unusable(path, "it holds no certificate in PEM form"));
    }
    Ok(certificates)
}

#[derive(Debug)]
struct Verifier {
    check: Check,
    trusted: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn new(
        check: Check,
        root_certificate: Option<&str>,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Result<Self> {
        let trusted = match root_certificate {
            _ if check == Check::Nothing => Vec::new(),
            None | Some(SYSTEM) => rustls_native_certs::load_native_certs().certs,
            Some(path) => read_certificates(path)?,
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(trusted.iter().cloned());
        Ok(Self {
            check,
            trusted,
            roots,
            algorithms,
        })
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.check == Check::Nothing {
            return Ok(ServerCertVerified::assertion());
        }

        let parsed = ParsedCertificate::try_from(certificate)?;
        let all = self.algorithms.all;
        match verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &self.roots,
            intermediates,
            now,
            all,
        ) {
            // A self-signed certificate is usually marked as an authority's, which rustls takes from
            // no server. It is good if it is itself what the user trusts. Its dates are tested first.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_)))
                if self.trusted.contains(certificate) => {}
            outcome => outcome?,
        }
        if self.check == Check::IssuerAndName {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
