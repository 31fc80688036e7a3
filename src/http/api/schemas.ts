import * as v from "valibot";
import { requirementEntries } from "../../config/condition-schema.ts";
import { explainEntries } from "../../explain/request.ts";
import { deferred, flag, matching, object, positiveDuration } from "../../io/schema.ts";
import { entriesSchema, entrySchema } from "../../revoke/entry-schema.ts";
import { isObject } from "../../token/json.ts";

// Workflow engines and typed clients send null for an argument that was left out.
const token = v.nullish(v.string());
const claimPath = v.nullish(v.string());

/** These validate requests, and the build turns them into the OpenAPI document. */
export const requestSchemas = {
  decode: object({ token, claimPath }),
  verify: object({ token, claimPath, ...requirementEntries }),
  explain: object({ token, ...explainEntries }),
  issue: object({
    claims: v.custom<Record<string, unknown>>(isObject, "must be an object"),
    expiresIn: v.optional(positiveDuration),
  }),
  device: object({ deviceId: matching(/^[!-~]{1,128}$/, "1 to 128 printable ASCII characters without spaces") }),
  refresh: object({ token }),
  refreshKeys: object({ force: flag }),
  revoke: deferred(() => v.union([entrySchema, entriesSchema])),
};
