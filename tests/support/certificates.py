"""A certificate authority for origins, written apart from the proxy's own."""
import datetime
import ipaddress
import itertools
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

PEM = serialization.Encoding.PEM


def alternative_name(name):
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


class Identity:
    """A new key and its certificate, in the files `key` and `certificate`. `days` are the first
    and last of its validity, from today."""

    def __init__(self, stem, issuer, extensions, days, secret=None):
        self.secret = secret or ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, stem.name)])
        issuer, public = issuer or self, self.secret.public_key()
        first, last = (datetime.datetime.utcnow() + datetime.timedelta(days=day) for day in days)
        builder = x509.CertificateBuilder(issuer.name, self.name, public,
                                          x509.random_serial_number(), first, last)
        for extension in (x509.SubjectKeyIdentifier.from_public_key(public),
                          x509.AuthorityKeyIdentifier.from_issuer_public_key(
                              issuer.secret.public_key()), *extensions):
            critical = isinstance(extension, (x509.BasicConstraints, x509.KeyUsage))
            builder = builder.add_extension(extension, critical)
        self.certificate, self.key = stem.with_suffix(".pem"), stem.with_suffix(".key")
        self.certificate.write_bytes(builder.sign(issuer.secret, hashes.SHA256()).public_bytes(PEM))
        self.key.touch(0o600)
        self.key.write_bytes(self.secret.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))

    def context(self, *protocols):
        """For a server that offers these protocols by ALPN."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.certificate, self.key)
        if protocols:
            context.set_alpn_protocols(protocols)
        return context


class Authority(Identity):
    numbers = itertools.count()

    def __init__(self, folder, issuer=None, days=(-1, 30), secret=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        signs = x509.KeyUsage(*[False] * 5, True, True, False, False)
        super().__init__(folder / f"authority-{next(self.numbers)}", issuer,
                         [x509.BasicConstraints(True, None), signs], days, secret)

    def issue(self, *names, days=(-1, 30)):
        return Identity(self.folder / f"server-{next(self.numbers)}", self,
                        [x509.SubjectAlternativeName(map(alternative_name, names)),
                         x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH])], days)
