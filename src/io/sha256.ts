/** SHA-256 in hex, which Node gives several times as fast as bytes. */
export type Sha256 = (text: string) => string | Promise<string>;

/** HMAC-SHA-256, in base64url. Node gives it at once. */
export type Hmac = (secret: string, text: string) => string | Promise<string>;
