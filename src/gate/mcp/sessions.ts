// A server knows a session by its id alone. The id that a client gets also has our mark of whose it is.
import { JotgateError } from "../../base/errors.ts";
import { resourcesIn } from "../../config/resource-schema.ts";
import type { Settings } from "../../config/schema.ts";
import type { Warn } from "../../config/warnings.ts";
import type { Hmac } from "../../io/sha256.ts";
import { stringifyJson } from "../../token/json.ts";
import type { Verified } from "../../verify/token-cache.ts";
import type { Allowed, AnswerEdit, AnswerEditor } from "../decision.ts";
import type { Step } from "../step.ts";
import type { Resources } from "./resources.ts";

export const MCP_SESSION_ID = "mcp-session-id";

const CANNOT_BIND =
  "Forward-auth, the authorizer, Lambda@Edge and createGate do not see the server's answer, so they cannot bind a session, and refuse every request that names one. Use the proxy or a middleware.";

/** Under `reportOnly` a refused request passes, and the server would not know a marked id. */
export function bindsSessions(settings: Settings): boolean {
  return !settings.reportOnly && resourcesIn(settings).some(({ config }) => config.sessionSecret);
}

/** Ids that clients hold rest on this. A machine's token may have no sub. */
function textToMark(id: string, verified: Verified | undefined): string {
  const { iss = verified?.issuer.name, sub, client_id, azp } = verified?.payload ?? {};
  return stringifyJson([MCP_SESSION_ID, id, iss, sub, sub ?? client_id ?? azp]);
}

function noSuchSession(): JotgateError {
  return new JotgateError("not_found", "The Mcp-Session-Id is not one that this caller opened. Start a new session.");
}

/** It covers every route: the server's own id could be sent by a public one too. */
export function sessionStep(resources: Resources, hmac: Hmac, warn: Warn): Step {
  const usual = resources.all.find(({ sessionSecrets }) => sessionSecrets.length > 0)?.sessionSecrets ?? [];

  async function unmark(marked: string, secrets: readonly string[], { identity, verified }: Allowed): Promise<void> {
    // Imported here, so that the authorizer never loads Hono.
    const { timingSafeEqual } = await import("hono/utils/buffer");
    const dot = marked.lastIndexOf(".");
    const id = marked.slice(0, Math.max(dot, 0));
    for (const secret of secrets) {
      if (await timingSafeEqual(await hmac(secret, textToMark(id, verified)), marked.slice(dot + 1)))
        return void identity.push([MCP_SESSION_ID, id]);
    }
    throw noSuchSession();
  }

  function marking(secret: string, verified: Verified | undefined): AnswerEditor {
    return (_status, header) => {
      const id = header(MCP_SESSION_ID);
      if (!id) return undefined;
      const edit = (mark: string): AnswerEdit => ({
        remove: [MCP_SESSION_ID],
        add: [[MCP_SESSION_ID, `${id}.${mark}`]],
      });
      const mark = hmac(secret, textToMark(id, verified));
      return typeof mark === "string" ? edit(mark) : mark.then(edit);
    };
  }

  return {
    onPass({ request }, allowed) {
      const marked = request.header(MCP_SESSION_ID);
      if (!request.editsAnswers) {
        warn("config.resource.sessionSecret", CANNOT_BIND);
        if (marked) throw noSuchSession();
        return undefined;
      }
      const own = resources.of(request).sessionSecrets;
      const secrets = own.length > 0 ? own : usual;
      allowed.editors = [...(allowed.editors ?? []), marking(secrets[0] as string, allowed.verified)];
      return marked ? unmark(marked, secrets, allowed) : undefined;
    },
  };
}
