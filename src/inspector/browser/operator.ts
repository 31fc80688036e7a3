// What the admin key adds: trying a request against the routes, and the health of the keys and the config.
import type { ConfigWarning } from "../../config/warnings.ts";
import type { RequestExplanation, RouteExplanation } from "../../explain/request.ts";
import { relativeTime } from "../../token/time.ts";
import type { KeyStatus } from "../../verify/key-health.ts";
import { ask, describeProblem, type Problem } from "./deployment.ts";
import { type Child, element, field, fill, Latest, line } from "./dom.ts";
import { checkRow } from "./verdict-view.ts";
import { keyOrigin } from "./words.ts";

const DECISIONS: Record<RouteExplanation["decision"], string> = {
  allow: "would pass, as the token's user",
  anonymous: "would pass, with no user",
  refuse: "would be refused",
};
const NEEDS: Record<string, string> = {
  required: "needs a token",
  optional: "takes a token if there is a good one",
  none: "is public",
  device: "needs a user's or a device's token",
};

const [tries, healths] = [new Latest(), new Latest()];

function describeRule({ index, host = "", path, auth, origin }: RouteExplanation["rules"][number]): string {
  if (index === undefined) return "No route matches, so a valid token is needed.";
  return `routes[${index}], ${host}${path}, ${NEEDS[auth]}${origin ? `, and goes to ${origin}` : ""}.`;
}

async function askAsAdmin<Answer>(route: string, body?: object): Promise<Partial<Answer> & Problem> {
  const adminKey = field("admin").value.trim();
  return adminKey ? ask<Answer>(route, adminKey, body) : ({ code: "token_missing" } as Partial<Answer> & Problem);
}

function problemLine(problem: Problem): Child {
  return line("p.problem", problem.code === "token_missing" ? "Enter the admin key first." : describeProblem(problem));
}

export function clearRoute(): void {
  tries.next();
  fill("route-result");
}

export async function tryRoute(token: string): Promise<void> {
  const isLatest = tries.next();
  const [method, path, host] = ["method", "route", "host"].map((id) => field(id).value.trim() || undefined);
  const request = { method: method ?? "GET", path: path ?? "/", host };
  const answer = await askAsAdmin<RequestExplanation>("explain", { ...request, token: token || undefined });
  if (!isLatest()) return;
  const { route, checks = [] } = answer;
  if (!route) return fill("route-result", problemLine(answer));
  const isPublic = route.rules.every(({ auth }) => auth === "none");
  fill(
    "route-result",
    line("h3", `${request.method} ${request.path} ${DECISIONS[route.decision]}`),
    ...route.rules.map((rule) => line("p", describeRule(rule))),
    line("p", route.login && `A browser would be sent to ${route.login}`),
    !isPublic && element("ul", ...checks.filter(({ ok }) => !ok).map((check) => checkRow(check))),
  );
}

function describeKeys(status: KeyStatus): Child[] {
  const { issuer, keys, skipped, secondsLeft, lastError } = status;
  const expiry =
    secondsLeft === undefined
      ? ""
      : ` ${secondsLeft > 0 ? "They are due again" : "They went stale"} ${relativeTime(secondsLeft, 0)}.`;
  const count = status.source === "none" ? "Keys" : `${keys.length} ${keys.length === 1 ? "key" : "keys"},`;
  return [
    line("h3", issuer),
    line("p", `${count} ${keyOrigin(status)}.${expiry}`),
    line("p.problem", lastError && `The last fetch failed at ${lastError.at}: ${lastError.message}.`),
    ...keys.map(({ kid, algorithms, certificateExpiresAt: end }) =>
      line(
        "small",
        `${kid === undefined ? "A key with no id" : `Key “${kid}”`}, for ${algorithms.join(", ")}.${end ? ` Its certificate ends at ${end}.` : ""}`,
      ),
    ),
    ...skipped.map(({ kid, reason }) =>
      line("p.problem", `${kid === undefined ? "A key" : `Key “${kid}”`} is not used: ${reason}.`),
    ),
  ];
}

export async function showHealth(): Promise<void> {
  const isLatest = healths.next();
  const answer = await askAsAdmin<{ issuers: KeyStatus[]; warnings: ConfigWarning[] }>("keys");
  if (!isLatest()) return;
  const { issuers, warnings = [] } = answer;
  if (!issuers) return fill("health-result", problemLine(answer));
  fill(
    "health-result",
    ...issuers.flatMap(describeKeys),
    line("p", issuers.length === 0 && "The config trusts no issuer."),
    line("h3", warnings.length === 0 ? "No config warnings" : "Config warnings"),
    ...warnings.map(({ place, detail }) => line("p", `${place}: ${detail}`)),
  );
}
