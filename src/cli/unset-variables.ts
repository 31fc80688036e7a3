import { refuseFaults } from "../base/faults.ts";
import type { ChosenConfig } from "../config/deployed.ts";
import { readSettings, warnOfRepeats } from "../config/load.ts";
import { demandsIn, type RouteConfig } from "../config/route-schema.ts";
import { readSettingFile } from "../platforms/node/setting-file.ts";

type Document = Record<string, unknown>;

interface CheckableConfig {
  config: ChosenConfig;
  /** The places whose variable or file is not there. */
  unchecked: string[];
  /** The place of each entry that was left out, by the issuer that stands in for it. */
  standIns: Map<string, string>;
}

function standInIssuer(index: unknown): string {
  return `https://unchecked.invalid/${index}`;
}

/** Takes out the smallest part that compiles alone. A stand-in keeps the other entries' places in messages. */
function leaveOut(document: Document, [section, index, , member]: unknown[]): void {
  const part = document[section as string];
  // The addresses to register are wanted before the provider has given an id and a secret.
  if (section === "signIn" && (member === "clientId" || member === "clientSecret")) return;
  if (section === "signIn" && index === "secret") {
    document.signIn &&= { ...document.signIn, secret: crypto.randomUUID() };
    return;
  }
  if (section === "issuers" && Array.isArray(part)) {
    part[index as number] = { issuer: standInIssuer(index), audience: false };
  } else if (section === "routes" && Array.isArray(part)) part[index as number] = { path: `/unchecked/${index}` };
  else document[section as string] = undefined;
  if (section === "signing") document.proxy &&= { ...document.proxy, assertion: undefined };
}

/** A route may name an entry, or need the proxy, that was left out. */
function dropReferences(document: Document, sections: unknown[]): void {
  const lacksEntries = sections.includes("issuers") || sections.includes("signing");
  if (sections.includes("issuers") || sections.includes("publicUrl")) document.signIn = undefined;
  for (const { demands, route } of demandsIn((document.routes ?? []) as RouteConfig[])) {
    if (sections.includes("proxy")) Object.assign(route, { origin: undefined, proxy: undefined });
    if (sections.length > 0 && !document.signIn) route.signIn = undefined;
    // Something else must stand in, because an alternative that asks for nothing is refused.
    if (lacksEntries && demands.issuers) Object.assign(demands, { issuers: undefined, scopes: ["unchecked"] });
  }
}

/**
 * A Worker's secrets are not in the shell that builds it. This checks the form of the whole config, and gives the
 * parts that can be compiled without them.
 */
export function withoutUnsetVariables(chosen: ChosenConfig): CheckableConfig {
  const { faults, unset, ...read } = readSettings(chosen.source, process.env, readSettingFile);
  refuseFaults("config_invalid", faults);
  const document = read.document as Document;
  const unchecked = unset.map(({ place }) => place);
  for (const { steps } of unset) if (steps.length > 0) leaveOut(document, steps);
  if (!unchecked.includes("config"))
    dropReferences(
      document,
      unset.map(({ steps }) => steps[0]),
    );
  const warnings = [...chosen.warnings];
  warnOfRepeats(chosen.source, (place, detail) => warnings.push({ place, detail }));
  const entries = unset.flatMap(({ steps: [section, index] }) => (section === "issuers" ? [index] : []));
  const standIns = new Map(entries.map((index) => [standInIssuer(index), `config.issuers[${index}]`]));
  return { config: { source: unchecked.includes("config") ? {} : document, warnings }, unchecked, standIns };
}
