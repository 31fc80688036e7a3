import type { Wording } from "../../base/terms.ts";
import { readJsonFile, readJsonText, requireText, withoutComments } from "../../io/json-text.ts";
import { decodeText } from "../../io/text.ts";
import { type Bytes, decodeBase64 } from "../../token/base64.ts";
import { parseJson } from "../../token/json.ts";
import { unquote } from "../../token/paste.ts";
import { damaged, SEQUENCE } from "./der.ts";
import { unusable } from "./key.ts";

const FILE_NAME =
  /^(?:[\w.~:/\\ -]{0,200}\.(?:pem|key|pub|crt|cer|der|json|jwks?|txt|p8|priv|secret)|(?:\.{1,2}|~)[/\\].*|\/(?:etc|run|var|home)\/.*)$/i;
const RAW_KEY_LENGTH = 44;
// "//" alone may be the start of base64.
const COMMENT_LINE = /^(?:[#;]|\/\/ |untrusted comment:).*/gm;
const BOUNDARY = /(?:- ?){3,7}(BEGIN|END) {1,3}([A-Z\d]{1,16}(?: [A-Z\d]{1,16}){0,4})(?: ?-){3,7}/g;
const ESCAPED_LINE_BREAK = /(?<!\\)\\+[nr]/g;

export function looksLikeFileName(text: string): boolean {
  return FILE_NAME.test(text);
}

/** Variables often hold a whole PEM or JWK in base64, to keep it on one line. */
export function withoutOuterBase64(text: string): string {
  const bytes = text.length > RAW_KEY_LENGTH ? decodeBase64(withRealLineBreaks(text)) : undefined;
  const inner = bytes && decodeText(bytes)?.trim();
  return inner && /-----BEGIN |^[{[]\s*["{]/.test(inner) ? inner : text;
}

/** Undoes what shells and variables do to key text, and parses it if it is JSON. */
export function unwrapKeyText(input: unknown, isPublished: boolean): unknown {
  if (typeof input !== "string" && !(input instanceof Uint8Array)) return input;
  const trimmed = requireText(input, "the key", "config_invalid").trim();
  const asJsonString = trimmed[0] === '"' ? parseJson(trimmed) : undefined;
  const text = withoutOuterBase64((typeof asJsonString === "string" ? asJsonString : unquote(trimmed)).trim());
  if (isPublished) return /^[{[]/.test(text) ? readJsonText(text, "the key text", "config_invalid") : text;
  const isJson = /^[{[]/.test(text[0] === "/" ? withoutComments(text).trimStart() : text);
  return isJson ? readJsonFile(text, "the key text", "config_invalid") : text;
}

export function isEncryptedPem(text: string): boolean {
  return /BEGIN ENCRYPTED|Proc-Type: ?4, ?ENCRYPTED/.test(text);
}

/** A BEGIN or END line that was typed by hand may have a dash too few or too many, or spaces among them. */
export function withFiveDashes(text: string): string {
  return text.replace(BOUNDARY, "-----$1 $2-----");
}

export function withRealLineBreaks(text: string): string {
  return withFiveDashes(text.replace(ESCAPED_LINE_BREAK, "\n"));
}

function describeNonKey(text: string): Wording {
  if (text === "") return "the text is empty";
  if (looksLikeFileName(text)) return "found what looks like a file's name; give the file's contents";
  if (/^https?:\/\//.test(text)) return ({ name }) => `found a URL; give it as ${name("jwksUri")}`;
  if (/^(?:ssh-|ecdsa-sha2-)/.test(text)) return "found an OpenSSH key; convert it with ssh-keygen -e -m PKCS8";
  if (text.startsWith("``")) return "found the ``` lines of Markdown; remove them";
  if (text[0] === "<") return "found HTML or XML, not a key";
  return "found text that is not a PEM, a JWK or a base64 key";
}

/** The bytes of each PEM block, or of a body that has no BEGIN line: DER, or a raw Ed25519 key. */
export function readKeyBlocks(text: string): Bytes[] {
  const flat = withRealLineBreaks(text);
  if (!flat.includes("-----BEGIN ")) {
    const body = flat.replace(COMMENT_LINE, "");
    const bytes = decodeBase64(body);
    // Base64 skips spaces, so a sentence of the right length would pass for a raw key.
    const isRaw = (bytes?.length === 32 || bytes?.length === 64) && !body.trim().includes(" ");
    if (bytes && (isRaw || (bytes[0] === SEQUENCE && bytes.length > 32))) return [bytes];
    throw unusable(describeNonKey(text));
  }
  if (flat.includes("BEGIN OPENSSH")) throw unusable("found an OpenSSH key; convert it with ssh-keygen -p -m PKCS8");
  const blocks = flat.split("-----BEGIN ").slice(1);
  return blocks
    .filter((block) => !block.startsWith("EC PARAMETERS"))
    .map((block) => {
      const [, body, endLine] = block.split("-----", 3);
      const bytes = endLine?.startsWith("END") ? decodeBase64(body as string) : undefined;
      if (!bytes) throw damaged();
      return bytes;
    });
}
