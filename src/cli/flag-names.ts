import { JotgateError } from "../base/errors.ts";

const FLAG_BY_OPTION = new Map(
  Object.entries({
    issuer: "--issuer",
    audience: "--audience",
    key: "--key",
    keys: "--key",
    secret: "--secret-file",
    secretEncoding: "--secret-encoding",
    allowShortSecret: "--allow-short-secret",
    jwksUri: "--jwks-uri",
    discoveryUrl: "--discovery-url",
    allowHttp: "--allow-http",
    leeway: "--leeway",
    alg: "--alg",
    kid: "--kid",
    expiresIn: "--expires-in",
    path: "--path",
    method: "--method",
    host: "--host",
    scopes: "--scope",
  }),
);

const flagFor = (whole: string, option: string): string => FLAG_BY_OPTION.get(option) ?? whole;

/** For someone who typed flags and has never seen the config that they were turned into. */
export function inFlagTerms(text: string): string {
  return text
    .replace(/\b(?:config\.issuers\[0\]|options)\.(\w+)(?:\[\d+\])?/g, flagFor)
    .replace(/^config\.issuers\[0\]: /gm, "--issuer: ")
    .replace(/(?<=has both |and |, )keys(?= and|;| or secret)/g, "--key")
    .replace("--key or secret", "--key or --secret-file")
    .replace(/^(key|secret)(?=:)/gm, flagFor)
    .replace('"requireExp": false', "--allow-no-exp")
    .replace(/"(allowHttp|allowShortSecret)": true/g, flagFor)
    .replace(/"secretEncoding": "(\w+)"/, "--secret-encoding $1")
    .replace(/"(keys|secret|jwksUri|discoveryUrl|leeway)"/g, flagFor)
    .replace(/"?\b(secretEncoding|allowShortSecret|jwksUri|discoveryUrl|allowHttp)\b"?/g, flagFor)
    .replace(/its issuer's (audience) in the config/g, flagFor);
}

/** Runs `work`, and rewrites the message of its refusal. */
export async function reworded<T>(reword: (message: string) => string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof JotgateError ? new JotgateError(error.code, reword(error.message), error.status) : error;
  }
}
