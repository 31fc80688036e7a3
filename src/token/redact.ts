// How base64 begins for `{"`, `{ "`, and `{` before a line break.
const TOKEN_IN_TEXT = /(?:eyJ|eyAi|ewo[gJi]|ew0K)[\w.=%+-]{8,}/g;
// As long as a signature or a secret, and longer than any word of a name.
const LONG_RUN = /[\w-]{40}/;

export function withoutTokens(text: string): string {
  return text.replace(TOKEN_IN_TEXT, "[token]");
}

/** Whether a name that a caller or a config gave may be a token or a secret in the wrong place. */
export function mayBeSecret(name: string): boolean {
  return LONG_RUN.test(name) || name.search(TOKEN_IN_TEXT) >= 0;
}
