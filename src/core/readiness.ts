import type { Background } from "../keys/cache/source.ts";
import type { Engine } from "../verify/engine.ts";
import { mayHaveNoKeys } from "../verify/key-health.ts";

/** What this instance still lacks before it should be sent requests. */
function whyNotReady({ issuers, revocation }: Engine): string | undefined {
  const healths = issuers.all.map((issuer) => (mayHaveNoKeys(issuer) ? undefined : issuer.keys.health?.()));
  if (healths.some((health) => health?.isTried === false)) return "An issuer's keys are still being fetched.";
  if (healths.length > 0 && healths.every((health) => health?.hasKeys === false)) return "No issuer has keys yet.";
  return revocation && revocation.syncedAt === undefined ? "The revocation list is not loaded yet." : undefined;
}

/** Asks as a token would, so that probes get no further than the back-offs allow. Never rejects. */
async function getReady({ issuers, revocation }: Engine, background?: Background): Promise<void> {
  const need = { kid: undefined, expired: false, isMetBy: () => true, background };
  const lacking = issuers.all.filter((issuer) => !mayHaveNoKeys(issuer) && issuer.keys.health?.().hasKeys === false);
  await Promise.allSettled([...lacking.map(({ keys }) => keys.get(need)), revocation?.prepare(background)]);
}

/** Once ready, an instance stays so: an outage that took every instance out of service would help nobody. */
export class Readiness {
  #isReady = false;

  /** Undefined when ready. An instance that gets no requests has only this to make it try again. */
  async check(engine: Engine, background: Background | undefined): Promise<string | undefined> {
    if (this.#isReady) return undefined;
    if (whyNotReady(engine)) {
      const [waitUntil, work] = [background?.(), getReady(engine, background)];
      if (waitUntil) waitUntil(work);
      else await work;
    }
    const reason = whyNotReady(engine);
    this.#isReady = reason === undefined;
    return reason;
  }
}
