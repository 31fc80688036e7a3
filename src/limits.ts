export const MAX_TOKEN_LENGTH = 128 * 1024;
export const MAX_BODY_BYTES = 256 * 1024;
export const MAX_JSON_DEPTH = 64;
export const MAX_INTEGER_DIGITS = 1024;
export const MAX_CLAIM_PATH_LENGTH = 1024;
export const MAX_CONDITIONS = 100;
export const MAX_KEY_DOCUMENT_BYTES = 1024 * 1024;
export const MAX_KEYS = 1000;
