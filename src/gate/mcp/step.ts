import type { Warn } from "../../config/warnings.ts";
import type { Log } from "../../io/log.ts";
import type { Step } from "../step.ts";

const CANNOT_FILTER =
  "Only the proxy and the middlewares see the server's answer, so filterLists hides nothing here. Calls are still checked.";

/** The body is read only once a token has passed. */
export function mcpStep(log: Log, warn: Warn, reportOnly: boolean): Step {
  return {
    onToken(hearing, verified) {
      const { matches, request } = hearing;
      if (!matches.some(({ rule }) => rule.mcp)) return undefined;
      if (!request.editsAnswers && matches.some(({ rule }) => rule.mcp?.filtersLists))
        warn("config.routes", CANNOT_FILTER);
      return import("./calls.ts").then(({ hearCall }) => hearCall(hearing, verified, log));
    },
    onAllow({ listFilter }, allowed) {
      if (!listFilter || reportOnly) return;
      allowed.editors = [listFilter];
      allowed.identity.push(["accept-encoding", "identity"]);
    },
  };
}
