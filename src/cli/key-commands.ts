import { randomBytes } from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";
import { parseDuration } from "../io/duration.ts";
import { readJsonFile } from "../io/json-text.ts";
import { ALGORITHMS, isAlgorithm } from "../keys/forms/algorithms.ts";
import { sha256 } from "../platforms/node/crypto.ts";
import { nodePlatform } from "../platforms/node/platform.ts";
import { generateKey } from "../sign/generate.ts";
import { TokenService } from "../sign/issue.ts";
import { checkClaims, type SignOptions, signWith } from "../sign/sign.ts";
import { type Command, type Flags, misuse, parseCommandLine } from "./command.ts";
import { readKeyFile, readOperand } from "./input.ts";
import { print } from "./output.ts";
import { FLAG_TERMS, inTerms } from "./terms.ts";
import { KEY_FLAGS, SECRET_HELP, secretOptions, withCore } from "./trust.ts";

const DEFAULT_LIFETIME = 3600;
const SIGN_FLAGS = {
  ...KEY_FLAGS,
  alg: { type: "string" },
  kid: { type: "string" },
  "expires-in": { type: "string" },
  "no-exp": { type: "boolean" },
} as const;

const KEYGEN_FLAGS = { alg: { type: "string" }, out: { type: "string" }, secret: { type: "boolean" } } as const;

type Claims = Record<string, unknown>;

async function signWithKey(claims: Claims, flags: Flags<typeof SIGN_FLAGS>, expiresIn?: number): Promise<string> {
  const options = {
    ...(await secretOptions(flags)),
    key: flags.key === undefined ? undefined : await readKeyFile(flags.key),
    alg: flags.alg,
    kid: flags.kid,
    passphrase: process.env.JOTGATE_PASSPHRASE,
    expiresIn: expiresIn ?? (claims.exp === undefined && !flags["no-exp"] ? DEFAULT_LIFETIME : undefined),
  };
  return inTerms(FLAG_TERMS, () => signWith(nodePlatform.decryptPem, claims, options as SignOptions));
}

async function signAsDeployment(claims: Claims, flags: Flags<typeof SIGN_FLAGS>, expiresIn?: number): Promise<string> {
  if (flags.alg || flags.kid || flags["no-exp"])
    throw misuse("--alg, --kid and --no-exp go with --key or --secret-file.");
  return withCore({ config: flags.config }, async ({ ownKeys, engine }) => {
    if (!ownKeys) throw misuse('Give --key, --secret-file, or a config with "signing".');
    return (await new TokenService(ownKeys, engine.now, sha256).issue(claims, expiresIn)).access_token;
  });
}

export const signCommand: Command = {
  summary: "sign claims into a token",
  help: `jotgate sign [CLAIMS] [options]

CLAIMS is a JSON object, here or on standard input. Prints the bare token.

  --key FILE              a private key; JOTGATE_PASSPHRASE opens an encrypted one
${SECRET_HELP}
  --config FILE           sign as that config's "signing" does
  --alg NAME              by default the one that fits the key
  --kid ID                the kid header
  --issuer, --iss ISS     the iss claim
  --audience, --aud AUD   the aud claim; may be repeated
  --expires-in TIME       seconds, or such as 15m; ${DEFAULT_LIFETIME} unless the claims have exp
  --no-exp                make a token that never expires

Example:\n  jotgate sign '{"sub":"alice"}' --key key.json --issuer me --audience api`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, SIGN_FLAGS);
    const { issuer, audience, key, config } = flags;
    const hasKey = key !== undefined || flags["secret-file"] !== undefined;
    if (hasKey && config !== undefined) throw misuse("Give either --config or a key.");
    const lifetime = flags["expires-in"] === undefined ? undefined : parseDuration(flags["expires-in"]);
    if (Number.isNaN(lifetime)) throw misuse("--expires-in takes seconds, or a duration such as 15m.");
    const given = readJsonFile(await readOperand(operands, "claims"), "The claims text", "request_invalid");
    checkClaims(given);
    if (flags["no-exp"] && (lifetime ?? given.exp) !== undefined) {
      throw misuse("--no-exp goes with neither --expires-in nor an exp claim.");
    }
    const aud = audience?.length === 1 ? audience[0] : audience;
    const claims = { ...given, ...(issuer && { iss: issuer }), ...(aud && { aud }) };
    const sign = hasKey ? signWithKey : signAsDeployment;
    process.stdout.write(`${await sign(claims, flags, lifetime)}\n`);
    return 0;
  },
};

export const keygenCommand: Command = {
  summary: "make a signing key, or a secret",
  help: `jotgate keygen [options]

Prints a private JWK on one line, ready for a secret or a variable.

  --alg NAME              ES256 by default; one of ${ALGORITHMS.join(", ")}
  --out NAME              write NAME.json (private) and NAME.pub.json in place of printing
  --secret                print a random secret in place of a key, for signIn.secret or adminKey`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, KEYGEN_FLAGS);
    if (flags.secret) {
      if (flags.alg || flags.out || operands.length > 0)
        throw misuse("--secret takes nothing else. It prints one line.");
      process.stdout.write(`${randomBytes(32).toString("hex")}\n`);
      return 0;
    }
    const { alg = "ES256", out } = flags;
    if (!isAlgorithm(alg) || operands.length > 0) throw misuse(`--alg takes one of ${ALGORITHMS.join(", ")}.`);
    const { privateKey, publicKey } = await generateKey(alg);
    if (out === undefined) {
      process.stdout.write(`${JSON.stringify(privateKey)}\n`);
      return 0;
    }
    const files = [{ path: `${out}.json`, key: privateKey, mode: 0o600 }];
    if (publicKey) files.push({ path: `${out}.pub.json`, key: publicKey, mode: 0o644 });
    const taken = files.find(({ path }) => existsSync(path));
    if (taken) throw misuse(`${taken.path} exists already.`);
    for (const { path, key, mode } of files) writeFileSync(path, `${JSON.stringify(key)}\n`, { mode, flag: "wx" });
    const written = files.map(({ path }) => path);
    print({ written }, () => [`Wrote ${written.join(" and ")}`]);
    return 0;
  },
};
