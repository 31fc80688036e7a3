import { JotgateError } from "../../base/errors.ts";
import { MAX_TOKEN_LENGTH, MAX_VALUES_BESIDE_BIG_INTEGERS } from "../../base/limits.ts";
import { withDeadline } from "../../io/deadline.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { decodeText } from "../../io/text.ts";
import { discover } from "../../keys/cache/provider.ts";
import type { CacheContext } from "../../keys/cache/source.ts";
import type { IntrospectionSpec, IssuerSpec } from "../../presets/entry.ts";
import { isJsonObject, type JsonObject, parseJson } from "../../token/json.ts";

export function unavailable(reason: string): JotgateError {
  return new JotgateError("introspection_unavailable", `The issuer could not be asked about the token: ${reason}.`);
}

function failure(reason: string): JotgateError {
  return new JotgateError("introspection_unavailable", reason);
}

/** How we prove who is asking, and what to try if the endpoint is not convinced. */
function credentialsOf(spec: IntrospectionSpec): { authorization?: string; fields: string; cure: string } {
  const { bearer, clientAuth } = spec;
  // RFC 6749 2.3.1 has both form-encoded first.
  const [id, secret] = [spec.clientId, spec.clientSecret].map(
    (text) => text && encodeURIComponent(text.toWellFormed()),
  );
  if (bearer) return { authorization: `Bearer ${bearer}`, fields: "", cure: "check bearer" };
  if (!id || !secret)
    return { fields: id ? `&client_id=${id}` : "", cure: "give it clientId and clientSecret, or bearer" };
  const cure = `check clientId and clientSecret, or try "clientAuth": "${clientAuth === "form" ? "basic" : "form"}"`;
  if (clientAuth === "form") return { fields: `&client_id=${id}&client_secret=${secret}`, cure };
  return { authorization: `Basic ${btoa(`${id}:${secret}`)}`, fields: "", cure };
}

/** RFC 7662's one call. Gives the answer if it has a boolean `active`, and throws `introspection_unavailable` otherwise. */
export function introspectionEndpoint(spec: IssuerSpec, context: CacheContext): (token: string) => Promise<JsonObject> {
  const { issuer, discoveryUrl, allowHttp, introspection } = spec;
  const configured = introspection?.url;
  const { call, settings, log, networkHint } = context;
  const { authorization, fields, cure } = credentialsOf(introspection ?? {});
  const headers = {
    ...(authorization && { authorization }),
    "content-type": "application/x-www-form-urlencoded",
    accept: "application/json",
    "user-agent": "jotgate",
  };
  let url = configured;

  async function ask(token: string, signal: AbortSignal): Promise<JsonObject> {
    url ??= await discover(
      context,
      { kind: "discovery", url: issuer || "", discoveryUrl, allowHttp },
      signal,
      "introspection_endpoint",
    );
    const body = `token=${encodeURIComponent(token)}&token_type_hint=access_token${fields}`;
    const { status, body: bytes } = await call(url, {
      method: "POST",
      headers,
      body,
      signal,
      limit: () => MAX_TOKEN_LENGTH,
    });
    if (status === 404) url = configured;
    if (status === 401 || status === 403) throw failure(`it answered HTTP ${status}; ${cure}`);
    if (status !== 200) throw failure(`it answered HTTP ${status}`);
    const answer = bytes && parseJson(decodeText(bytes) ?? "", MAX_VALUES_BESIDE_BIG_INTEGERS);
    if (isJsonObject(answer) && typeof answer.active === "boolean") return answer;
    throw failure('its answer is not JSON of up to 128 KiB with a boolean "active"');
  }

  return async (token) => {
    try {
      return await withDeadline(
        settings.timeout,
        (signal) => ask(token, signal),
        () => failure(`it did not answer in time (keyCache.timeout)${networkHint}`),
      );
    } catch (error) {
      const reason = error instanceof JotgateError ? error.message : `it ${whyUnreachable(error)}${networkHint}`;
      log({ level: "warn", event: "introspection_failed", reason });
      throw unavailable(reason);
    }
  };
}
