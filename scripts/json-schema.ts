import { type ConversionConfig, type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import * as v from "valibot";
import { keyInput } from "../src/config/issuer-schema.ts";
import { configSchema } from "../src/config/schema.ts";
import { isObject } from "../src/token/json.ts";
import { commentOn } from "./option-comments.ts";

function describe(entries: object, { properties = {}, ...rest }: JsonSchema): JsonSchema {
  const described = Object.entries(properties).map(([name, option]) => [
    name,
    { description: commentOn(entries, name), ...(option as JsonSchema) },
  ]);
  return { ...rest, properties: Object.fromEntries(described) };
}

/** Checks that are functions have no JSON Schema; the product still runs them. */
export function jsonSchemaOf(schema: v.GenericSchema, target: ConversionConfig["target"]): JsonSchema {
  const {
    $schema: _dialect,
    $defs: _inlined,
    ...converted
  } = toJsonSchema(schema, {
    target,
    typeMode: "output",
    errorMode: "ignore",
    overrideAction: ({ valibotAction, jsonSchema }) =>
      valibotAction.type === "metadata" ? { anyOf: [jsonSchema, { type: "string" }] } : undefined,
    overrideSchema: ({ valibotSchema, jsonSchema }) => {
      if ("entries" in valibotSchema) return describe(valibotSchema.entries as object, jsonSchema);
      if (valibotSchema === keyInput) return { anyOf: [{ type: "string" }, { type: "object" }, { type: "array" }] };
      if (v.isOfType("lazy", valibotSchema))
        return jsonSchemaOf((valibotSchema as v.LazySchema<v.GenericSchema>).getter(undefined), target);
      if (valibotSchema.type === "bigint") return { type: "integer" };
      return valibotSchema.type === "custom" ? { type: "object" } : undefined;
    },
  });
  return converted;
}

function reference(kind: string, description: string): object {
  const properties = { [kind]: { type: "string" } };
  return { type: "object", description, properties, required: [kind], additionalProperties: false };
}

const ENV_REFERENCE = {
  anyOf: [reference("env", "The value of a variable or secret."), reference("file", "The text of a file, on Node.")],
};

/** Lets every string be a variable, as the loader does before it validates. */
function forEditors(node: unknown, name: string): unknown {
  if (Array.isArray(node)) return node.map((item) => forEditors(item, ""));
  if (!isObject(node) || name === "propertyNames") return node;
  const members = Object.entries(node).filter(([key]) => key !== "verifySignature");
  const schema = Object.fromEntries(members.map(([key, member]) => [key, forEditors(member, key)]));
  const takesString = schema.type === "string" && name !== "preset";
  const { description, ...rest } = schema;
  return takesString ? { description, anyOf: [rest, { $ref: "#/definitions/env" }] } : schema;
}

export function configJsonSchema(): object {
  const schema = forEditors(jsonSchemaOf(configSchema, "draft-07"), "") as object;
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "jotgate config",
    ...schema,
    definitions: { env: ENV_REFERENCE },
  };
}
