import { JotgateError } from "../base/errors.ts";
import { MAX_TOKEN_LENGTH, MAX_VALUES_BESIDE_BIG_INTEGERS } from "../base/limits.ts";
import { binaryToBytes, decodeBinary } from "./base64.ts";
import { isJsonObject, type JsonObject, matchesMoreThan, parseJson } from "./json.ts";

export interface TokenContent {
  header: JsonObject;
  payload: JsonObject;
}

export interface ShownToken extends TokenContent {
  signature: string;
}

export interface ParsedToken extends ShownToken {
  /** The first two parts as received: what the signature covers. */
  signingInput: string;
}

const BASE64URL = /^[\w-]*={0,2}$/;
const SLOW_TO_WRITE = /[[{]|"\s*:|\d{16,}/g;
const MAX_OPAQUE_LENGTH = 4096;
// How base64 begins for a JSON object, at the start of a word that a dot follows.
const HOLDS_JWT = /(?<![\w+/-])(?:eyJ|eyA|ewo|ew0|ewk)[\w+/-]*={0,2}\./;
const NON_ASCII = /[\x80-\xff]/;

function malformed(message: string): JotgateError {
  return new JotgateError("token_malformed", message);
}

export function tokenTooLarge(): JotgateError {
  return new JotgateError("too_large", `The token is longer than ${MAX_TOKEN_LENGTH / 1024} KiB.`);
}

function checkBase64url(segment: string, part: string): void {
  const hasWholeBytes = segment.endsWith("=") ? segment.length % 4 === 0 : segment.length % 4 !== 1;
  if (!hasWholeBytes || !BASE64URL.test(segment)) throw malformed(`The token's ${part} is not base64url.`);
}

function decodeUtf8(binary: string, part: string): string {
  if (!NON_ASCII.test(binary)) return binary;
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(binaryToBytes(binary));
  } catch {
    throw malformed(`The token's ${part} is not UTF-8.`);
  }
}

/** One character per byte. */
function decodeSegment(segment: string, part: string): string {
  const binary = decodeBinary(segment) ?? "";
  // atob refuses every stray character but these two and spaces, which show in the length.
  // Testing every segment with the regex makes an HS256 verdict 10% slower.
  const isPlain =
    Math.ceil((binary.length * 4) / 3) === segment.length && !segment.includes("+") && !segment.includes("/");
  if (!isPlain) checkBase64url(segment, part);
  return binary;
}

function parseObject(segment: string, part: string, maxParts?: number): JsonObject {
  const text = decodeUtf8(decodeSegment(segment, part), part);
  if (maxParts && matchesMoreThan(maxParts, SLOW_TO_WRITE, text)) {
    throw new JotgateError("too_large", `The token's ${part} holds over ${maxParts} names, lists and big integers.`);
  }
  const value = parseJson(text, MAX_VALUES_BESIDE_BIG_INTEGERS);
  if (!isJsonObject(value)) throw malformed(`The token's ${part} is not a JSON object.`);
  return value;
}

function parsePayload({ zip }: JsonObject, segment: string, maxParts?: number): JsonObject {
  try {
    return parseObject(segment, "payload", maxParts);
  } catch (error) {
    throw zip
      ? malformed("The token's payload is compressed (zip), which JWS does not allow. Turn that off at its issuer.")
      : error;
  }
}

/** An issuer's tokens mostly share one header, and nothing changes a parsed one. Worth 9% of an HS256 verdict. */
let lastHeader: { text: string; header: JsonObject } | undefined;

function parseHeader(text: string): JsonObject {
  if (lastHeader?.text !== text) lastHeader = { text, header: parseObject(text, "header") };
  return lastHeader.header;
}

/** RFC 7516 9: only five parts under a header with `enc` make a JWE. */
export function jweHeader(token: string): JsonObject | undefined {
  const parts = token.split(".", 6);
  try {
    const header =
      parts.length === 5 && token.length <= MAX_TOKEN_LENGTH ? parseObject(parts[0] as string, "header") : undefined;
    return typeof header?.enc === "string" ? header : undefined;
  } catch {
    return undefined;
  }
}

/** Some providers' opaque tokens are JWEs that only they can open. */
export function mayBeOpaque(token: string): boolean {
  return token.length <= MAX_OPAQUE_LENGTH && /^[\w.-]+$/.test(token) && jweHeader(token) !== undefined;
}

/** What could be a JWT, even a damaged one, is never opaque: it may be another issuer's, and must not be sent anywhere. */
export function isOpaque(token: string): boolean {
  return token.length <= MAX_OPAQUE_LENGTH && /^[!-~]+$/.test(token) && !HOLDS_JWT.test(token);
}

function wrongPartCount(token: string, parts: string[]): JotgateError {
  if (jweHeader(token)) {
    return new JotgateError("token_encrypted", "The token has 5 parts: it is encrypted (JWE), not a signed JWT.");
  }
  const count = parts.length === 1 ? "1 part" : `${parts.length} parts`;
  const mayBeMore = parts.length > 3 && /[\s,;&]/.test(token) ? " Send one token, with no other text." : "";
  return malformed(`The token has ${count}, and a JWT has 3, joined by dots.${mayBeMore}`);
}

function checkText(token: string): void {
  if (token.length > MAX_TOKEN_LENGTH) throw tokenTooLarge();
  if (token === "") throw malformed("The token is empty: it has 0 parts, and a JWT has 3.");
  if (token[0] === "{") throw malformed("The text is JSON, not a token. Send the token in it, such as access_token.");
  if (/^https?:\/\//.test(token)) throw malformed("The text is a URL. Send the token in it.");
  if (/^\w{1,64}=["']?eyJ/.test(token)) throw malformed("A name and = stand before the token. Send the token alone.");
}

/** Reads a compact JWS as strictly as verifying needs, and verifies nothing. */
export function parseToken(token: string): ParsedToken {
  checkText(token);
  const parts = token.split(".");
  if (parts.length !== 3) throw wrongPartCount(token, parts);
  const [headerText, payloadText, signature] = parts as [string, string, string];
  const header = parseHeader(headerText);
  const payload = parsePayload(header, payloadText);
  checkBase64url(signature, "signature");
  return { header, payload, signature, signingInput: token.slice(0, -signature.length - 1) };
}

function asBase64url(segment: string): string {
  return segment.replaceAll("+", "-").replaceAll("/", "_").replace(/==?$/, "");
}

/** For showing only: takes standard base64 too, and any text as the signature, even one cut short with "...". */
export function parseForDisplay(token: string, maxParts?: number): ShownToken {
  checkText(token);
  const parts = token.split(".");
  const [header = "", payload = ""] = parts;
  const signature = token.slice(header.length + payload.length + 2);
  const hasFourthPart = /(?<!\.)\.(?!\.)/.test(signature);
  if (parts.length < 3 || hasFourthPart || jweHeader(token)) throw wrongPartCount(token, parts);
  const shown = parseObject(asBase64url(header), "header", maxParts);
  return { header: shown, payload: parsePayload(shown, asBase64url(payload), maxParts), signature };
}
