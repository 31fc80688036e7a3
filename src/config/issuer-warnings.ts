import { WELL_KNOWN_END } from "../io/url.ts";
import { pinsOneOf } from "../presets/checks.ts";
import type { IssuerConfig } from "./issuer-schema.ts";
import { demandsIn } from "./route-schema.ts";
import type { Settings } from "./schema.ts";
import type { Warn } from "./warnings.ts";

/** Issuers at which any customer can ask for any audience, each with the claims that say who asked. */
const ANY_AUDIENCE: [issuer: RegExp, claims: string[]][] = [
  [
    /^https:\/\/token\.actions\.githubusercontent\.com\/?$/,
    ["repository_id", "repository_owner_id", "repository", "repository_owner", "sub", "job_workflow_ref"],
  ],
  [/^https:\/\/gitlab\.com\/?$/, ["project_id", "namespace_id", "project_path", "namespace_path", "sub"]],
  [/^https:\/\/kubernetes\.default\.svc\b/, ["sub"]],
];
/** Issuers and key URLs that all of a provider's customers share. Only the audience tells their tokens apart. */
const SHARED =
  /^(?:https:\/\/)?(?:accounts\.google\.com|appleid\.apple\.com|www\.googleapis\.com|login\.microsoftonline\.com)(?:\/|$)/;
/** Options of presets that narrow who passes, and that code often fills from a variable. */
const NARROWING = ["clientId", "hostedDomain", "email", "tenant", "repository", "repositoryId", "owner", "ownerId"];

function whyStrangersPass(entry: IssuerConfig, { routes = [] }: Settings): string | undefined {
  if (entry.preset !== undefined) return undefined;
  const conditions = [entry, ...demandsIn(routes).map(({ demands }) => demands)].map(({ claims }) => claims);
  const [, naming] = ANY_AUDIENCE.find(([issuer]) => issuer.test(entry.issuer || "")) ?? [];
  const isAboutKubernetes = (path: string): boolean => path.includes("kubernetes.io");
  const isPinned = (claims: IssuerConfig["claims"]): boolean =>
    pinsOneOf(claims, naming ?? [], /./) || Object.keys(claims ?? {}).some(isAboutKubernetes);
  if (naming && !conditions.some(isPinned)) {
    return `Every job at this issuer can ask for your audience, and then passes. Add a condition on .${naming[0]} to claims.`;
  }
  const isShared = SHARED.test(entry.issuer || entry.jwksUri || entry.discoveryUrl || "");
  return isShared && entry.audience === false && !conditions.some(Boolean)
    ? "This provider signs tokens for other people's apps too, and those pass. Set audience, or use its preset."
    : undefined;
}

function isAppCheck(entry: IssuerConfig): boolean {
  return entry.preset === "firebase" && entry.kind === "app-check";
}

export function warnOfIssuers(settings: Settings, warn: Warn): void {
  const { issuers = [], routes = [] } = settings;
  for (const [index, entry] of issuers.entries()) {
    const place = `config.issuers[${index}]`;
    const detail = whyStrangersPass(entry, settings);
    if (detail) warn(place, detail);
    if ("issuer" in entry && WELL_KNOWN_END.test(entry.issuer || "")) {
      warn(
        `${place}.issuer`,
        "This is a document's address, and no token has it as its iss. Drop the /.well-known ending, or give the URL as discoveryUrl or jwksUri.",
      );
    }
    if (entry.dpop && !settings.publicUrl)
      warn(
        `${place}.dpop`,
        "A proof is compared with the request's own Host, which its sender chooses, so one that was made for another server can pass. Set publicUrl.",
      );
    for (const name of NARROWING.filter((each) => each in entry && Reflect.get(entry, each) === undefined)) {
      warn(
        `${place}.${name}`,
        'This is undefined, so it is not checked. Leave it out, or write { "env": "NAME" }, which must be set.',
      );
    }
    if (isAppCheck(entry) && !issuers.every(isAppCheck) && !demandsIn(routes).some(({ demands }) => demands.issuers)) {
      warn(
        place,
        'Every copy of your app gets an App Check token, and it passes wherever a user\'s does. List "issuers" on the routes.',
      );
    }
  }
}
