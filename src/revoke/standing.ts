import { JotgateError } from "../base/errors.ts";
import type { Standing } from "../verify/token-cache.ts";
import { isOpenEnded } from "./expiry.ts";
import type { Kind, Mark } from "./marks.ts";
import { FOREVER, find, type Run } from "./run.ts";
import { isOfLogouts, twinOf } from "./twin.ts";

const REVOKED: Record<Kind, string> = {
  jti: "The token was revoked.",
  sid: "The token's session was ended.",
  sub: "The tokens of this subject were revoked.",
  subWithoutSid: "The token names no session, and its subject has logged out since it was issued.",
  kid: "The token's signing key was revoked.",
};

/** The list that marks are looked up in. */
export interface Judge {
  mirror: { readonly runs: readonly Run[]; readonly version: number };
  onDoubt(): void;
}

/** The second up to which the log refuses a token with this mark, or 0. */
function refusedUntil(runs: readonly Run[], mark: Mark): number {
  const ban = find(runs, mark.digest);
  if (ban && isOpenEnded(ban)) return FOREVER;
  if (!ban || mark.issuedAt > ban.before) return 0;
  const twin = find(runs, twinOf(mark.digest));
  if (!isOfLogouts(ban, twin)) return ban.expiresAt;
  const logout = mark.ownLogouts ? find(runs, mark.ownLogouts) : twin;
  return logout && mark.signedInAt <= logout.before ? Math.min(ban.expiresAt, logout.expiresAt) : 0;
}

/** A token's or a key's marks, and what the log said of them. They are looked up again only after the log has been read again. */
export class MarkedStanding implements Standing {
  readonly id: string;
  readonly #marks: readonly Mark[];
  readonly #judge: Judge;
  /** Shared by all the tokens of that key. */
  readonly #ofKey: Standing | undefined;
  #judgedBy: number | undefined;
  #ban: { kind: Kind; expiresAt: number } | undefined;

  constructor(id: string, marks: readonly Mark[], judge: Judge, ofKey?: Standing) {
    this.id = id;
    this.#marks = marks;
    this.#judge = judge;
    this.#ofKey = ofKey;
  }

  enforce(now: number): void {
    this.#ofKey?.enforce(now);
    if (this.#judgedBy !== this.#judge.mirror.version) this.#lookUp(now / 1000);
    if (this.#ban && now < this.#ban.expiresAt * 1000) throw new JotgateError("token_revoked", REVOKED[this.#ban.kind]);
  }

  #lookUp(now: number): void {
    const { runs, version } = this.#judge.mirror;
    this.#judgedBy = version;
    this.#ban = undefined;
    for (const mark of this.#marks) {
      const expiresAt = refusedUntil(runs, mark);
      if (mark.isDoubtful && expiresAt > now) this.#judge.onDoubt();
      if (!mark.isDoubtful && expiresAt > (this.#ban?.expiresAt ?? 0)) this.#ban = { kind: mark.kind, expiresAt };
    }
  }
}
