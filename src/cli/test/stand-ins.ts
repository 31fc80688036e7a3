// A config as its tests see it: every rule as it is, and nothing that needs a key, a secret or the network.
import { refuseFaults } from "../../base/faults.ts";
import { readSettings } from "../../config/load.ts";
import type { ConfigWarning } from "../../config/warnings.ts";
import { readSettingFile } from "../../platforms/node/setting-file.ts";
import { isObject, toList } from "../../token/json.ts";

type Document = Record<string, unknown>;
type Steps = readonly unknown[];

const SECRET = "0123456789abcdef".repeat(4);
/** None of these bears on what the gate decides of a token that is good in itself. */
const NO_RULES = "adminKey decryption keyCache log metrics proxy revocation signIn token tokenCache".split(" ");
const OF_KEYS =
  "keys secret secretEncoding allowShortSecret passphrase alg algorithms jwksUri discoveryUrl allowHttp introspection dpop logoutAudience".split(
    " ",
  );
const OF_ROUTES = ["origin", "proxy", "signIn"];

function without(holder: unknown, names: readonly string[]): Document {
  return Object.fromEntries(Object.entries(holder as Document).filter(([name]) => !names.includes(name)));
}

function isLeftOut([section, second, third]: Steps): boolean {
  if (section === "issuers") return OF_KEYS.includes(third as string);
  if (section === "routes") return OF_ROUTES.includes(third as string);
  if (section === "signing") return OF_KEYS.includes(second as string);
  return (
    NO_RULES.includes(section as string) ||
    section === "publicUrl" ||
    (section === "resource" && [second, third].includes("sessionSecret"))
  );
}

function standInEntry(entry: Document, at: number, unset: readonly Steps[]): Document {
  const { preset, name, claims, secret } = entry;
  if (preset !== undefined && unset.length === 0)
    return { ...without(entry, OF_KEYS), ...(secret !== undefined && { secret: SECRET }) };
  const standIns = { issuer: `https://issuer-${at}.invalid`, audience: "unset", secret: SECRET };
  if (preset !== undefined) return { name, claims, ...standIns };
  return { ...standIns, ...without(entry, [...OF_KEYS, ...unset.map((steps) => steps[2] as string)]) };
}

export function withStandIns(source: unknown): { config: Document; warnings: ConfigWarning[] } {
  const { document, faults, unset: all } = readSettings(source, process.env, readSettingFile);
  const unset = all.filter(({ steps }) => !isLeftOut(steps));
  // Who signs a token, and for whom, is taken on trust here.
  const isOfTrust = ({ steps }: { steps: Steps }): boolean =>
    steps[0] === "signing" ||
    (steps[0] === "issuers" && steps.length > 2 && !["claims", "name", "preset"].includes(steps[2] as string));
  refuseFaults("config_invalid", [...faults, ...unset.filter((each) => !isOfTrust(each))]);

  const { issuers = [], routes = [], signing, resource, reportOnly, ...others } = without(document, NO_RULES);
  const unsetIn = (at: number): Steps[] =>
    unset.flatMap(({ steps }) => (steps[0] === "issuers" && steps[1] === at ? [steps] : []));
  const own = isObject(signing) && { issuer: signing.issuer, audience: signing.audience, secret: SECRET };
  const config = {
    ...others,
    ...(all.some(({ steps }) => steps[0] === "publicUrl") && { publicUrl: undefined }),
    issuers: toList(issuers).map((entry, at) => standInEntry(entry as Document, at, unsetIn(at))),
    routes: toList(routes).map((route) => without(route, OF_ROUTES)),
    signing: own || undefined,
    resource: resource && toList(resource).map((each) => without(each, ["sessionSecret"])),
  };
  const warnings = unset.map(({ place }) => ({ place, detail: "Its variable is not set, so no case can test it." }));
  if (/^(?:true|1)$/i.test(String(reportOnly).trim()))
    warnings.push({
      place: "config.reportOnly",
      detail: "The cases run as if this were off. While it is on, nothing is refused.",
    });
  return { config, warnings };
}
