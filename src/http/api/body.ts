import type * as v from "valibot";
import { JotgateError } from "../../base/errors.ts";
import { MAX_BODY_BYTES, MAX_BODY_VALUES, MAX_FORM_FIELDS } from "../../base/limits.ts";
import { readLimited } from "../../io/bytes.ts";
import { readJsonText, requireText } from "../../io/json-text.ts";
import { validate } from "../../io/validate.ts";
import type { Bytes } from "../../token/base64.ts";
import { isObject, matchesMoreThan } from "../../token/json.ts";
import type { Incoming } from "../exchange.ts";

type Fields = Record<string, unknown>;

interface BodyLimits {
  bytes: number;
  values: number;
}

const USUAL_LIMITS: BodyLimits = { bytes: MAX_BODY_BYTES, values: MAX_BODY_VALUES };
const FORM_FIELD =
  /(?:^|&)(?:token|jti|sid|sub|kid|claimPath|claims|scopes|deviceId|device_id|expiresIn|force|method|host|path)=/;
const JSON_FIELDS = ["claims"];
const QUERY_FIELDS = ["claimPath", "claims", "scopes", "force"];

function invalid(message: string): JotgateError {
  return new JotgateError("request_invalid", message);
}

/** Counted before anything is parsed, which takes far longer for many small parts than for one large one. */
function limitParts(text: string, separator: RegExp, limit: number): string {
  if (!matchesMoreThan(limit, separator, text)) return text;
  throw new JotgateError("too_large", `The request holds over ${limit} fields or values.`);
}

function readJson(text: string, what: string, maxValues = MAX_BODY_VALUES): unknown {
  return readJsonText(limitParts(text, /[,[{]/g, maxValues), what, "request_invalid");
}

function readForm(text: string): URLSearchParams {
  return new URLSearchParams(limitParts(limitParts(text, /&/g, MAX_FORM_FIELDS), /\+/g, MAX_BODY_VALUES));
}

function fromPairs(pairs: Iterable<[string, string]>): Fields {
  const fields = new Map<string, unknown>();
  const scopes: string[] = [];
  for (const [name, value] of pairs) {
    if (name === "scopes") {
      scopes.push(value);
    } else {
      if (fields.has(name)) throw invalid("A field is given twice.");
      fields.set(name, JSON_FIELDS.includes(name) ? readJson(value, `The field ${name}`) : value);
    }
  }
  if (scopes.length === 1 && /^\{\s*"/.test(scopes.join()))
    fields.set("scopes", readJson(scopes.join(), "The field scopes"));
  else if (scopes.length > 0) fields.set("scopes", limitParts(scopes.join(" "), / /g, MAX_BODY_VALUES).split(" "));
  return Object.fromEntries(fields);
}

async function fromMultipart(bytes: Bytes, contentType: string): Promise<Fields> {
  limitParts(new TextDecoder().decode(bytes), /\n[\w-]+:/g, MAX_FORM_FIELDS);
  const form = await new Response(bytes, { headers: { "content-type": contentType } }).formData().catch(() => {
    throw invalid("The body is not valid multipart form data.");
  });
  const pairs: [string, string][] = [];
  for (const [name, value] of form) {
    const content = typeof value === "string" ? value : new Uint8Array(await value.arrayBuffer());
    pairs.push([name, requireText(content, "A form field", "request_invalid")]);
  }
  return fromPairs(pairs);
}

async function readBody({ raw, header }: Incoming, maxBytes = MAX_BODY_BYTES): Promise<Bytes> {
  const isAnnouncedTooLarge = Number(header("content-length")) > maxBytes;
  const cutShort = (): never => {
    throw invalid("The body was cut short.");
  };
  const bytes = isAnnouncedTooLarge ? undefined : await readLimited(raw, maxBytes).catch(cutShort);
  if (!bytes) throw new JotgateError("too_large", `The body is larger than ${maxBytes / 1024} KiB.`);
  return bytes;
}

/** Goes by content before content type, because `curl -d` calls everything a form. */
export async function bodyFields(request: Incoming, limits: BodyLimits = USUAL_LIMITS): Promise<Fields> {
  const bytes = await readBody(request, limits.bytes);
  const contentType = request.header("content-type") ?? "";
  if (/^multipart\/form-data/i.test(contentType) && bytes.includes(0x2d) && bytes[0] !== 0x7b) {
    return fromMultipart(bytes, contentType);
  }
  const whole = requireText(bytes, "The body", "request_invalid");
  const text = whole.trim();
  if (text === "") return {};
  if (/^(?:[[{]|'\{)/.test(text) || (/json/i.test(contentType) && !/^[^.]*eyJ/.test(text))) {
    const value = readJson(whole, "The body", limits.values);
    if (isObject(value)) return value;
    throw invalid("The JSON body must be an object.");
  }
  return FORM_FIELD.test(text) ? fromPairs(readForm(text)) : { token: text };
}

/** One field of a form whose other fields are to be ignored. */
export async function readFormField(request: Incoming, name: string): Promise<string> {
  const [value, ...more] = readForm(requireText(await readBody(request), "The body", "request_invalid")).getAll(name);
  if (!value || more.length > 0) throw invalid(`The body must be a form with one ${name}.`);
  return value.trim();
}

/** OAuth's clients write their fields with underscores. Beside `deviceId` it stays, and is refused as unknown. */
function withOurSpelling(fields: Fields): Fields {
  const { device_id: deviceId, ...others } = fields;
  return deviceId === undefined || "deviceId" in others ? fields : { ...others, deviceId };
}

/** A route's input, from JSON, a form or a bare token, and from the query where ignoring it would skip a check. */
export async function readInput<Input>(request: Incoming, schema: v.GenericSchema<unknown, Input>): Promise<Input> {
  const body = withOurSpelling(await bodyFields(request));
  const query =
    request.query && fromPairs([...readForm(request.query)].filter(([name]) => QUERY_FIELDS.includes(name)));
  if (Object.keys(query).some((name) => name in body))
    throw invalid("A field is given in both the query and the body.");
  return validate(schema, { ...body, ...(query || {}) }, "request", "request_invalid");
}
