import * as v from "valibot";
import { deferred, keyUrl, list, object, oneOrMany, scopeToken, text } from "../io/schema.ts";
import { originUrl } from "./proxy-schema.ts";

const resource = deferred(() =>
  object({
    /** The address that clients use, such as https://mcp.example/mcp. */
    url: originUrl,
    /** The scopes that a client should ask for at first. */
    scopes: v.optional(list(scopeToken)),
    /** Goes before the rules' scopes in a challenge, for a provider whose tokens leave it out, such as api://my-app/. */
    scopePrefix: v.optional(scopeToken),
    /** Where clients sign in. By default the issuers that are URLs. */
    authorizationServers: v.optional(list(keyUrl)),
    /** A name to show to people. */
    name: v.optional(text),
    /** Binds each MCP session to the user who opened it. Of a list, the first binds and all are accepted. */
    sessionSecret: v.optional(oneOrMany(text)),
  }),
);

export type ResourceConfig = v.InferOutput<typeof resource>;
type OneOrMany<T> = T | T[];

/** Chosen by its form and not tried in turn, so that an error speaks of the one that was meant. */
export const resourceSchema = v.lazy((input): v.GenericSchema => {
  // The JSON Schema converter asks with no input.
  if (input === undefined) return v.union([resource, list(resource)]);
  return Array.isArray(input) ? list(resource) : resource;
}) as v.GenericSchema<OneOrMany<v.InferInput<typeof resource>>, OneOrMany<ResourceConfig>>;

/** Each resource, with the steps to its place in the config. */
export function resourcesIn({
  resource: given,
}: {
  resource?: OneOrMany<ResourceConfig>;
}): { config: ResourceConfig; steps: unknown[] }[] {
  if (Array.isArray(given)) return given.map((config, at) => ({ config, steps: ["resource", at] }));
  return given ? [{ config: given, steps: ["resource"] }] : [];
}
