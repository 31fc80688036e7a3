import { attemptAll, configError } from "../base/faults.ts";
import { revocationSettings } from "../config/revocation-schema.ts";
import type { Settings } from "../config/schema.ts";
import type { SignInConfig } from "../config/sign-in-schema.ts";
import type { Warn } from "../config/warnings.ts";
import { type Rule, takesIssuer } from "../gate/routes/pattern.ts";
import type { Routes, RuleMatch } from "../gate/routes/routes.ts";
import type { Sha256 } from "../io/sha256.ts";
import type { CacheContext } from "../keys/cache/source.ts";
import { checkOwnSecrets } from "../keys/forms/own-secrets.ts";
import type { Revocations } from "../revoke/revocations.ts";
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
    () => checkOwnSecrets(secrets, "config.signIn.secret"),
    () => checkLifetime(lifetime, parts),
  ]);
  return { ...parts, sites, clients, secrets, lifetime, renewAfter };
}

/** The clients whose sessions could meet all these rules. */
export function clientsFor({ clients }: Setup, matches: readonly RuleMatch[]): Client[] {
  return clients.filter(({ issuers }) =>
    matches.every(({ rule }) => !rule.takesTokensOnly && issuers.some((issuer) => takesIssuer(rule, issuer))),
  );
}

/** The same for one route of the config. */
export function clientsOfRoute(setup: Setup, index: number): Client[] {
  return clientsFor(setup, [{ rule: setup.routes.rules[index] as Rule }]);
}
