/** SHA-256 in hex, which Node gives several times as fast as bytes. */
export type Sha256 = (text: string) => string | Promise<string>;
