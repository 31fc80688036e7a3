import { JotgateError } from "../base/errors.ts";
import type { Soon } from "../base/soon.ts";
import type { Background } from "../keys/cache/source.ts";
import { formatTime, secondsIn } from "../token/time.ts";
import { enforce, simpleCheck } from "../verify/check.ts";
import { claimChecks } from "../verify/claim-checks.ts";
import type { Issuer } from "../verify/issuers.ts";
import { DEFAULT_TOKEN_CACHE, TokenCache, type Verified } from "../verify/token-cache.ts";
import type { TokenSource } from "../verify/token-source.ts";
import type { Client } from "./clients.ts";
import { claimsOf, readRecord, type SessionRecord, writeRecord } from "./record.ts";
import { Sealer } from "./sealer.ts";
import type { Setup } from "./setup.ts";
import type { Site } from "./sites.ts";

export interface Session extends Verified {
  isSession: true;
  client: Client;
  record: SessionRecord;
}

const NOT_ENDED = simpleCheck(
  "exp",
  undefined,
  ({ payload }) => payload.exp,
  (exp, now) => {
    const end = secondsIn(exp) ?? 0;
    return now < end ? undefined : new JotgateError("token_expired", `The session ended at ${formatTime(end)}.`);
  },
);

/** The entry as it judges sessions. It is in no index of the engine's, so no bearer token ever meets it. */
function forSessions(issuer: Issuer, { id, quirks }: Client): Issuer {
  const { spec } = issuer;
  const mandatory = quirks.idClaims?.(spec) ?? spec.mandatory;
  const { fixed } = claimChecks({ ...spec, audience: id, typ: undefined, rules: undefined, mandatory });
  return { ...issuer, timed: [NOT_ENDED], fixed };
}

/** Stored revocations rest on this. */
export function sourceOf({ record }: Session): TokenSource {
  return { text: `session ${record.id}`, kid: record.kid, isOpaque: true };
}

/** Turns a cookie into a session that is good in itself, and back. */
export class Sessions {
  readonly #setup: Setup;
  readonly #sealer: Sealer;
  readonly #cache: TokenCache<Site>;
  readonly #byIss = new Map<unknown, { issuer: Issuer; client: Client }>();

  constructor(setup: Setup) {
    this.#setup = setup;
    this.#sealer = new Sealer(setup.secrets, "session");
    this.#cache = new TokenCache(setup.settings.tokenCache ?? DEFAULT_TOKEN_CACHE);
    for (const client of setup.clients) {
      for (const issuer of client.issuers)
        this.#byIss.set(issuer.spec.issuer, { issuer: forSessions(issuer, client), client });
    }
  }

  seal(record: SessionRecord, site: Site): Promise<string> {
    return this.#sealer.seal(writeRecord(record), site);
  }

  /** Nothing is judged yet. Undefined once the config has no client at its issuer. */
  from(record: SessionRecord): Session | undefined {
    const payload = claimsOf(record);
    const home = this.#byIss.get(payload.iss);
    // A shorter `session` holds at once. A longer one does not, or a cookie could outlast the record of its logout.
    payload.exp = Math.min(record.endsAt, record.startedAt + this.#setup.lifetime);
    return home && { isSession: true, header: {}, payload, record, ...home };
  }

  /** Nothing is judged yet. Undefined for a cookie that is not ours. */
  async open(sealed: string, site: Site): Promise<Session | undefined> {
    const text = sealed && (await this.#sealer.open(sealed, site));
    const record = text && readRecord(text);
    return record ? this.from(record) : undefined;
  }

  /** Throws what the gate would, for a session that has ended, was revoked, or no longer meets its entry. */
  async judge(session: Session, background: Background | undefined): Promise<Session> {
    const { engine } = this.#setup;
    const { issuer } = session;
    enforce([...issuer.timed, ...issuer.fixed], session, { now: engine.now() / 1000 });
    session.standing = await engine.revocation?.standingOf(session, sourceOf(session), engine.now());
    await engine.confirm(session, background);
    return session;
  }

  /** As `open` and `judge`. A cookie that was seen before costs no promise. */
  admit(sealed: string, site: Site, background: Background | undefined): Soon<Session | undefined> {
    const entry = this.#cache.get(sealed);
    if (entry?.basis !== site) return this.#admitNew(sealed, site, background);
    const { engine } = this.#setup;
    const [session, now] = [entry.verified as Session, engine.now()];
    if (engine.revocation?.isReady(now) === false) return engine.confirm(session, background).then(() => session);
    enforce(session.issuer.timed, session, { now: now / 1000 });
    session.standing?.enforce(now);
    return session;
  }

  async #admitNew(sealed: string, site: Site, background: Background | undefined): Promise<Session | undefined> {
    const session = await this.open(sealed, site);
    if (session) this.#cache.add(sealed, await this.judge(session, background), site);
    return session;
  }
}
