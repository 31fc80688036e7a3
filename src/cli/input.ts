import { createReadStream, existsSync } from "node:fs";
import type { Readable } from "node:stream";
import { JotgateError } from "../base/errors.ts";
import { STRAY_SPACE } from "../config/warnings.ts";
import { requireText } from "../io/json-text.ts";
import { decodeText } from "../io/text.ts";
import { findPastedToken } from "../token/token-response.ts";
import { misuse, printWarning } from "./command.ts";

const MAX_INPUT_BYTES = 4 * 1024 * 1024;

async function readAll(stream: Readable): Promise<Uint8Array> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_INPUT_BYTES) throw new JotgateError("too_large", "The input is larger than 4 MiB.");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The error does not repeat the path, which may be a key or a secret given by mistake. */
export async function readFileFor(flag: string, path: string): Promise<Uint8Array> {
  try {
    return await readAll(createReadStream(path));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw misuse(`${flag} must name a readable file (${code === "ENOENT" ? "there is none of that name" : code}).`);
  }
}

export async function readKeyFile(path: string): Promise<string> {
  const text = decodeText(await readFileFor("--key", path));
  if (text === undefined) throw misuse("--key names a binary file; give the key as PEM or JWK text.");
  return text;
}

/** The line break that an editor adds is no part of a secret. */
export async function readSecretFile(path: string, isEncoded: boolean): Promise<string> {
  const text = decodeText(await readFileFor("--secret-file", path));
  if (text === undefined)
    throw misuse("--secret-file names a binary file; save it as base64 and use --secret-encoding.");
  const secret = text.replace(/[\r\n]{1,16}$/, "");
  if (secret !== secret.trim() && !isEncoded) printWarning(`--secret-file: ${STRAY_SPACE}`);
  return secret;
}

/** The operands, so that an unquoted `Bearer eyJ...` works, or else standard input. */
export async function readOperand(operands: string[], what: string): Promise<string> {
  const given = operands.join(" ");
  if (operands.length > 0 && given !== "-") {
    if (existsSync(given)) throw misuse(`That is a file's name. Send the ${what} on standard input: < FILE`);
    return given;
  }
  const text =
    process.stdin.isTTY && given !== "-"
      ? ""
      : requireText(await readAll(process.stdin), "The input", "request_invalid");
  if (text.trim() === "") throw misuse(`Give the ${what} as an argument or on standard input.`);
  return text;
}

/** The note goes to standard error, so that piped output stays the result alone. */
export async function readToken(operands: string[]): Promise<string> {
  const { token, note } = findPastedToken(await readOperand(operands, "token"));
  if (note) console.error(`jotgate: ${note}`);
  return token;
}
