import { JotgateError } from "../../base/errors.ts";
import { MAX_REVOCATIONS_AT_ONCE } from "../../base/limits.ts";
import type { Core } from "../../core/core.ts";
import { readEntries } from "../../revoke/entry-schema.ts";
import { type Endpoint, GET, POST } from "../endpoint.ts";
import { jsonResponse } from "../exchange.ts";
import { bodyFields, readFormField } from "./body.ts";

// Read only after the admin key, and large enough for a full list of tokens.
const LIMITS = { bytes: 2 * 1024 * 1024, values: 8 * MAX_REVOCATIONS_AT_ONCE };

export function revocationEndpoints({ revocations: load, engine }: Core): Endpoint[] {
  if (!load) return [];
  const admin: Endpoint = {
    path: "/revocations",
    methods: [...GET, ...POST, "DELETE"],
    admin: true,
    async handle(request) {
      if (request.query)
        throw new JotgateError("request_invalid", "This route takes no query. Send entries in the body.");
      const revocations = await load();
      if (GET.includes(request.method)) return jsonResponse(await revocations.status());
      const entries = readEntries(await bodyFields(request, LIMITS), "request");
      if (request.method === "DELETE")
        return jsonResponse({ lifted: await revocations.lift(entries, request.background) });
      const warnings = await revocations.revoke(entries, request.background);
      return jsonResponse({ revoked: entries.length, ...(warnings.length > 0 && { warnings }) });
    },
  };
  const logout: Endpoint = {
    path: "/backchannel-logout",
    methods: POST,
    async handle(request) {
      try {
        await (await load()).logOut(await readFormField(request, "logout_token"), request.background);
        return jsonResponse({});
      } catch (error) {
        // Back-Channel Logout 2.8 knows no other status, also for a logout that failed on our side.
        throw error instanceof JotgateError ? new JotgateError(error.code, error.message, 400) : error;
      }
    },
  };
  return engine.issuers.all.some(({ spec }) => spec.logoutAudience) ? [admin, logout] : [admin];
}
