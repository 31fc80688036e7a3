import { atPlace, configError } from "../base/faults.ts";
import type { ClientConfig } from "../config/sign-in-schema.ts";
import { parseKeyUrl } from "../io/url.ts";
import { PRESETS } from "../presets/index.ts";
import type { SignInQuirks } from "../presets/preset.ts";
import { isSameTenant } from "../revoke/scopes.ts";
import { type Issuer, issuersCalled } from "../verify/issuers.ts";

/** The app's registration at one provider. */
export interface Client {
  /** What `?issuer=` and the choice of providers call it. */
  name: string;
  place: string;
  id: string;
  secret: string | undefined;
  scopes: readonly string[];
  /** Whose ID tokens it takes: each spelling of the issuer, or each tenant. */
  issuers: readonly Issuer[];
  /** The issuer whose discovery document has the endpoints. */
  provider: string;
  quirks: SignInQuirks;
}

function issuersOf(name: string | undefined, all: readonly Issuer[], place: string): Issuer[] {
  const named = name === undefined ? all : issuersCalled(all, name);
  if (new Set(named.map((issuer) => issuer.place)).size === 1)
    return all.filter((issuer) => named.some((other) => isSameTenant(issuer, other)));
  throw configError(place, 'must name one entry of config.issuers, by its "name", or by its issuer if it has none');
}

function providerOf(issuers: readonly Issuer[], { sharedIssuer }: SignInQuirks, place: string): string {
  const [first] = issuers as [Issuer];
  const { issuer, discoveryUrl, allowHttp } = first.spec;
  if (sharedIssuer) return atPlace(place, () => sharedIssuer(issuers.map(({ spec }) => spec)));
  if (!issuers.every((other) => isSameTenant(first, other)))
    throw configError(place, "names an entry of several realms; give each its own client, with that realm's issuer");
  if (issuer && parseKeyUrl(discoveryUrl ?? issuer, allowHttp)) return issuer;
  throw configError(place, "needs an entry whose issuer is an https URL, or that has an issuer and a discoveryUrl");
}

function compileClient(config: ClientConfig, all: readonly Issuer[], place: string): Client {
  const issuers = issuersOf(config.issuer, all, `${place}.issuer`);
  const [{ name, spec }] = issuers as [Issuer];
  const quirks = spec.preset ? PRESETS.find((preset) => preset.name === spec.preset)?.signIn : {};
  if (!quirks)
    throw configError(
      `${place}.issuer`,
      "names a preset that is not for OpenID Connect sign-in; if the provider has that, write a plain entry for it",
    );
  const scopes = [...new Set(["openid", ...(config.scopes ?? [])])];
  if (quirks.isBare && scopes.length > 1)
    throw configError(
      `${place}.scopes`,
      "this provider would answer with a cross-site POST, which has no cookies; remove them",
    );
  const provider = providerOf(issuers, quirks, `${place}.issuer`);
  const { clientId: id, clientSecret: secret } = config;
  return { name: config.issuer ?? name, place, id, secret, scopes, issuers, provider, quirks };
}

export function compileClients(configs: readonly ClientConfig[], all: readonly Issuer[]): Client[] {
  const others = all.filter(({ isOwn }) => !isOwn);
  const clients = configs.map((config, at) => compileClient(config, others, `config.signIn.clients[${at}]`));
  const repeat = clients.find(({ issuers }, at) =>
    clients.slice(0, at).some((earlier) => earlier.issuers.some((issuer) => issuers.includes(issuer))),
  );
  if (repeat) throw configError(`${repeat.place}.issuer`, "has a client already; keep one for each issuer");
  return clients;
}
