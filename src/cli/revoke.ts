import { type ErrorCode, JotgateError, STATUS_BY_CODE } from "../base/errors.ts";
import { describeFaults } from "../base/faults.ts";
import { PROXY_PREFIX } from "../http/endpoint.ts";
import { whyUnreachable } from "../io/network-fault.ts";
import { parseKeyUrl, withoutTrailingSlash } from "../io/url.ts";
import { KINDS } from "../revoke/entry-schema.ts";
import type { RevocationStatus } from "../revoke/revocations.ts";
import { showValue } from "../token/display.ts";
import { isObject, parseJson } from "../token/json.ts";
import { type Command, type Flags, JSON_FLAG, JSON_HELP, misuse, parseCommandLine, printWarning } from "./command.ts";
import { readToken } from "./input.ts";
import { print } from "./output.ts";
import { FLAG_TERMS } from "./terms.ts";

const REVOKE_FLAGS = {
  ...JSON_FLAG,
  url: { type: "string" },
  "allow-http": { type: "boolean" },
  issuer: { type: "string" },
  jti: { type: "string", multiple: true },
  sid: { type: "string", multiple: true },
  sub: { type: "string", multiple: true },
  kid: { type: "string", multiple: true },
  before: { type: "string" },
  "expires-at": { type: "string" },
  lift: { type: "boolean" },
  list: { type: "boolean" },
} as const;

const TIMEOUT_MS = 30_000;
const ADVICE: Record<string, string> = {
  not_found: 'That deployment has no /revocations. Its config needs "revocation" and "adminKey".',
  admin_key_invalid: "JOTGATE_ADMIN_KEY is not that deployment's admin key.",
};

async function ask(url: string, init: RequestInit = {}): Promise<{ status: number; json: Record<string, unknown> }> {
  try {
    // A redirect could take the admin key elsewhere.
    const response = await fetch(url, { ...init, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
    const json = parseJson(await response.text());
    return { status: response.status, json: isObject(json) ? json : {} };
  } catch (error) {
    throw new JotgateError("revocations_unavailable", `The deployment ${whyUnreachable(error)}.`);
  }
}

/** Asked without the key first: a proxy would hand /revocations, and the key with it, to its origin. */
async function findRoutes(base: string): Promise<string> {
  for (const candidate of [base + PROXY_PREFIX, base]) {
    const { json } = await ask(`${candidate}/health`);
    if (json.status === "ok") return candidate;
    if (json.code === "config_invalid") throw new JotgateError("config_invalid", `The deployment: ${json.detail}`);
  }
  throw misuse("No jotgate answers at --url.");
}

async function bodyFrom(flags: Flags<typeof REVOKE_FLAGS>, operands: string[]): Promise<object | undefined> {
  const shared = { issuer: flags.issuer, before: flags.before, expiresAt: flags["expires-at"] };
  const entries = KINDS.flatMap((kind) => (flags[kind] ?? []).map((value) => ({ ...shared, [kind]: value })));
  const hasShared = Object.values(shared).some((value) => value !== undefined);
  if (flags.list) {
    if (entries.length > 0 || operands.length > 0 || hasShared || flags.lift)
      throw misuse("--list takes nothing to revoke.");
    return undefined;
  }
  if (entries.length > 0 && operands.length === 0) return { entries };
  if (entries.length > 0 || hasShared) throw misuse("Give a token alone, or else --jti, --sid, --sub or --kid.");
  return { token: await readToken(operands) };
}

/** A deployment of an earlier release sends no faults, and its detail is shown as it is. */
function inFlags(faults: unknown): string | undefined {
  if (!Array.isArray(faults)) return undefined;
  const placed = faults.filter(isObject).map(({ place, problem }) => ({
    place: place === "request.token" ? undefined : String(place),
    problem: String(problem),
  }));
  return describeFaults(placed, FLAG_TERMS);
}

function refusalIn(status: number, { code, detail, faults }: Record<string, unknown>): JotgateError {
  if (typeof code !== "string" || !Object.hasOwn(STATUS_BY_CODE, code)) {
    return new JotgateError("revocations_unavailable", `The deployment answered HTTP ${status}. Try again.`);
  }
  return ADVICE[code] ? misuse(ADVICE[code]) : new JotgateError(code as ErrorCode, inFlags(faults) ?? String(detail));
}

function linesOf(json: Record<string, unknown>): string[] {
  if ("revoked" in json) return [`Revoked: ${json.revoked}`];
  if ("lifted" in json) return [json.lifted ? `Lifted: ${json.lifted}` : "No such revocation was in force."];
  const { count, lag, lastError, entries } = json as unknown as RevocationStatus;
  const warning = lastError ? [`The log cannot be read, and this is ${lag} s old: ${showValue(lastError)}`] : [];
  return [`In force: ${count}`, ...warning, ...entries.map((entry) => `  ${showValue(entry)}`)];
}

function printWarnings(warnings: unknown): void {
  for (const { place, detail } of Array.isArray(warnings) ? warnings.filter(isObject) : []) {
    const about = place === "request.token" ? "" : `${FLAG_TERMS.place(String(place))}: `;
    printWarning(about + detail);
  }
}

export const revokeCommand: Command = {
  summary: "revoke a token, a session, a user or a key at a deployment",
  help: `jotgate revoke [TOKEN] --url URL [options]

The admin key is read from JOTGATE_ADMIN_KEY, or else ADMIN_KEY.

  --url URL               the deployment; by default JOTGATE_URL
  --allow-http            send the admin key over plain http
  --jti, --sid, --sub, --kid VALUE   in place of a token; each may be repeated
  --issuer NAME           their entry's name or their iss, if the config has several
  --before TIME           only what was issued up to then; for --sub, now by default
  --expires-at TIME       when the revocation lapses
  --lift                  take the revocation back
  --list                  show the count and the newest entries
${JSON_HELP}

A time is seconds since 1970, or written as 2027-01-15T08:00:00Z.

Example:\n  jotgate revoke --url https://auth.example --sub alice`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, REVOKE_FLAGS);
    const given = flags.url ?? (/^https?:/.test(operands[0] ?? "") ? operands.shift() : process.env.JOTGATE_URL);
    const url = parseKeyUrl(given ?? "", flags["allow-http"]);
    if (!url) throw misuse("Give the deployment's https address as --url. Plain http off loopback needs --allow-http.");
    const adminKey = (process.env.JOTGATE_ADMIN_KEY || process.env.ADMIN_KEY)?.trim() ?? "";
    if (!/^[!-~]+$/.test(adminKey)) throw misuse("Set JOTGATE_ADMIN_KEY to the deployment's admin key.");
    const body = await bodyFrom(flags, operands);

    const { status, json } = await ask(
      `${await findRoutes(url.origin + withoutTrailingSlash(url.pathname))}/revocations`,
      {
        method: body ? (flags.lift ? "DELETE" : "POST") : "GET",
        headers: { authorization: `Bearer ${adminKey}`, "content-type": "application/json" },
        body: body && JSON.stringify(body),
      },
    );
    const isOurs = ["revoked", "lifted", "count"].some((name) => typeof json[name] === "number");
    if (status !== 200 || !isOurs) throw refusalIn(status, json);
    print(json, () => linesOf(json), flags);
    printWarnings(json.warnings);
    return 0;
  },
};
