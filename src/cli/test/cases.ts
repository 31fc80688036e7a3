import * as v from "valibot";
import { type ErrorCode, STATUS_BY_CODE } from "../../base/errors.ts";
import { refuseFaults } from "../../base/faults.ts";
import { readJsonFile, repeatedNames, requireText, withoutComments } from "../../io/json-text.ts";
import { httpToken, list, matching, object, record, text } from "../../io/schema.ts";
import { suggest } from "../../io/suggest.ts";
import { placeOf, validate } from "../../io/validate.ts";
import { isJsonObject, type Json, type JsonObject } from "../../token/json.ts";

export type Expected = "allow" | "anonymous" | "refuse" | ErrorCode;

const RESULTS = ["allow", "anonymous", "refuse", ...Object.keys(STATUS_BY_CODE)];

function notAResult({ input }: { input: unknown }): string {
  const meant = typeof input === "string" && suggest(input, RESULTS);
  return `must be "allow", "anonymous", "refuse" or an error code such as "claim_refused"${meant ? `. Did you mean "${meant}"?` : ""}`;
}

const testCase = object({
  name: v.optional(text),
  request: matching(
    /^[A-Z][A-Z-]* \/[!-~]*$/,
    'a method in capitals and a path, such as "GET /admin/1"; a host goes in "host"',
  ),
  claims: v.optional(v.custom<JsonObject>((input) => isJsonObject(input as Json), "must be an object")),
  issuer: v.optional(text),
  host: v.optional(text),
  headers: v.optional(record(httpToken, v.string())),
  tool: v.optional(text),
  prompt: v.optional(text),
  resource: v.optional(text),
  expect: v.custom<Expected>((input) => RESULTS.includes(input as string), notAResult),
});

export type TestCase = v.InferOutput<typeof testCase>;

export function readCases(bytes: Uint8Array, file: string): TestCase[] {
  const document = readJsonFile(bytes, file, "request_invalid");
  const { cases } = validate(object({ cases: list(testCase) }), document, file, "request_invalid");
  const repeats = repeatedNames(withoutComments(requireText(bytes, file, "request_invalid")));
  refuseFaults(
    "request_invalid",
    repeats.map((steps) => ({ place: placeOf(file, steps), problem: "is written twice" })),
  );
  return cases;
}
