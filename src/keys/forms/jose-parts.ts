// Named here, because a bundler keeps all of a module that is imported dynamically.
export { calculateJwkThumbprint } from "jose/jwk/thumbprint";
export { CompactSign } from "jose/jws/compact/sign";
export { exportJWK } from "jose/key/export";
export { importJWK, importPKCS8 } from "jose/key/import";
