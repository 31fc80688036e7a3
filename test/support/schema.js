import { readFileSync } from "node:fs";
import Ajv from "ajv";

let compiled;

/** Compiled once for each worker, and without Ajv's optimizer, which takes seconds on this schema. */
export function matchesSchema(config) {
  compiled ??= new Ajv({ strict: false, code: { optimize: false } }).compile(
    JSON.parse(readFileSync("config.schema.json", "utf8")),
  );
  return compiled(config);
}
