import { atPlace, attemptAll, configError } from "../base/faults.ts";
import { revocationSettings } from "../config/revocation-schema.ts";
import type { Settings } from "../config/schema.ts";
import type { SignInConfig } from "../config/sign-in-schema.ts";
import type { Warn } from "../config/warnings.ts";
import type { Routes, RuleMatch } from "../gate/routes/routes.ts";
import { isPlaceholderSecret, UNEXPANDED_SECRET } from "../io/placeholder.ts";
import type { Sha256 } from "../io/sha256.ts";
import type { CacheContext } from "../keys/cache/source.ts";
import { MIN_SECRET_BYTES } from "../keys/forms/material.ts";
import { refusePublicKey } from "../keys/forms/secret.ts";
import type { Revocations } from "../revoke/revocations.ts";
import { utf8Bytes } from "../token/base64.ts";
import { toList } from "../token/json.ts";
import type { Engine } from "../verify/engine.ts";
import { type Client, compileClients } from "./clients.ts";
import { compileSites, type Site } from "./sites.ts";

export interface SignInParts {
  settings: Settings;
  engine: Engine;
  routes: Routes;
  outbound: CacheContext;
  revocations: (() => Promise<Revocations>) | undefined;
  sha256: Sha256;
  warn: Warn;
  /** Set where the app's own error handler shows refusals. */
  throws: boolean;
}

/** `signIn`, checked. Durations are seconds. */
export interface Setup extends SignInParts {
  sites: readonly Site[];
  clients: readonly Client[];
  secrets: readonly string[];
  lifetime: number;
  renewAfter: number | false;
}

const DEFAULT_LIFETIME = 8 * 3600;
const DEFAULT_RENEWAL = 15 * 60;
// Anyone can make us try each of them.
const MAX_SECRETS = 4;

function checkSecrets(secrets: readonly string[]): void {
  const place = "config.signIn.secret";
  if (secrets.length > MAX_SECRETS) throw configError(place, `holds ${MAX_SECRETS} secrets at most; drop the oldest`);
  for (const secret of secrets) {
    if (isPlaceholderSecret(secret)) throw configError(place, UNEXPANDED_SECRET);
    if (utf8Bytes(secret).length < MIN_SECRET_BYTES)
      throw configError(
        place,
        `needs at least ${MIN_SECRET_BYTES} random characters; jotgate keygen --secret makes them`,
      );
    atPlace(place, () => refusePublicKey(utf8Bytes(secret)));
  }
}

function checkLifetime(lifetime: number, { settings, revocations }: SignInParts): void {
  if (revocations && lifetime > revocationSettings(settings.revocation).maxLifetime)
    throw configError(
      "config.signIn.session",
      "is above revocation.maxLifetime, so a session could outlive its revocation; raise that, or lower this",
    );
}

export function compileSetup(parts: SignInParts): Setup {
  const { settings, engine } = parts;
  const config = settings.signIn as SignInConfig;
  const { session: lifetime = DEFAULT_LIFETIME, renew: renewAfter = DEFAULT_RENEWAL } = config;
  const secrets = toList(config.secret);
  const [sites, clients] = attemptAll([
    () => compileSites(settings),
    () => compileClients(config.clients, engine.issuers.all),
    () => checkSecrets(secrets),
    () => checkLifetime(lifetime, parts),
  ]);
  return { ...parts, sites, clients, secrets, lifetime, renewAfter };
}

/** The clients whose sessions this route of the config could take. With no index, the rule for all other requests. */
export function clientsOfRoute({ settings, clients }: Setup, index: number | undefined): Client[] {
  const route = index === undefined ? undefined : settings.routes?.[index];
  if (route?.signIn === false) return [];
  return clients.filter((client) => {
    const allows = ({ issuers }: { issuers?: string[] } = {}): boolean =>
      !issuers || client.issuers.some(({ name }) => issuers.includes(name));
    return allows(route) && (route?.anyOf?.some(allows) ?? true);
  });
}

/** The clients whose sessions could meet all these rules. */
export function clientsFor(setup: Setup, matches: readonly RuleMatch[]): Client[] {
  return setup.clients.filter((client) =>
    matches.every(({ rule }) => clientsOfRoute(setup, rule.route?.index).includes(client)),
  );
}
