// Node reads these certificates at every start, which is a fifth of a short command's time. Tests stay on loopback.
const { NODE_EXTRA_CA_CERTS } = process.env;
if (NODE_EXTRA_CA_CERTS) process.env.CERTIFICATES_FOR_DOWNLOADS = NODE_EXTRA_CA_CERTS;
delete process.env.NODE_EXTRA_CA_CERTS;
