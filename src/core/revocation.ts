import { configError } from "../base/faults.ts";
import { revocationSettings } from "../config/revocation-schema.ts";
import type { Settings } from "../config/schema.ts";
import type { Warn } from "../config/warnings.ts";
import type { RevocationLog } from "../revoke/log.ts";
import type { RevocationParts, Revocations } from "../revoke/revocations.ts";
import { DEFAULT_LIFETIME } from "../sign/issue.ts";
import type { RevocationGuard } from "../verify/engine.ts";

const NO_LOG =
  'needs a log: under serve a store, such as --store sqlite:jotgate.db, on Workers the Durable Object JOTGATE_REVOCATIONS, on Lambda the table JOTGATE_TABLE, and in your own code the option "revocations"';

export type LoadRevocations = () => Promise<Revocations>;

/** The code loads at first use, so that a function without revocation never parses it. No verdict is given before. */
function attach(parts: RevocationParts): LoadRevocations {
  let loaded: Revocations | undefined;
  const load = async (): Promise<Revocations> => {
    if (loaded) return loaded;
    const { Revocations } = await import("../revoke/revocations.ts");
    loaded ??= new Revocations(parts);
    return loaded;
  };
  const guard = async (): Promise<RevocationGuard> => (await load()).guard;
  parts.engine.guardWith({
    isReady: () => false,
    prepare: async (...call) => (await guard()).prepare(...call),
    standingOf: async (...call) => (await guard()).standingOf(...call),
  });
  return load;
}

function warnOfLifetimes({ signing, issuers = [] }: Settings, maxLifetime: number, warn: Warn): void {
  const ownLifetime =
    signing && (signing.expiresIn ?? Math.min(DEFAULT_LIFETIME, signing.maxSession ?? DEFAULT_LIFETIME));
  if (ownLifetime && ownLifetime > maxLifetime) {
    warn(
      "config.signing.expiresIn",
      "Our own tokens last longer than revocation.maxLifetime, and are refused. Raise that, or lower this.",
    );
  }
  for (const [index, entry] of issuers.entries()) {
    if (!("requireExp" in entry) || entry.requireExp !== false || entry.maxAge !== undefined) continue;
    warn(
      `config.issuers[${index}].requireExp`,
      "With revocation, a token that never expires is refused. Give this issuer a maxAge.",
    );
  }
}

/** Undefined while revocation is off. A log that the caller gave turns it on, unless the config says false. */
export function startRevocations(
  settings: Settings,
  logs: { given: RevocationLog | undefined; find(): RevocationLog | undefined },
  parts: Omit<RevocationParts, "source" | "settings" | "warn">,
  warn: Warn,
): LoadRevocations | undefined {
  if (!(settings.revocation ?? logs.given)) {
    for (const [index, { logoutAudience }] of settings.issuers?.entries() ?? []) {
      if (logoutAudience)
        warn(
          `config.issuers[${index}].logoutAudience`,
          'No logout is taken while revocation is off. Set "revocation": true.',
        );
    }
    return undefined;
  }
  const own = revocationSettings(settings.revocation);
  const source = logs.given ?? logs.find();
  if (!source) throw configError("config.revocation", NO_LOG);
  if (typeof source.append !== "function")
    throw configError("options.revocations", "must be a log, such as memoryRevocations() gives");
  warnOfLifetimes(settings, own.maxLifetime, warn);
  return attach({ ...parts, source, settings: own, warn });
}
