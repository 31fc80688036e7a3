// Where the log no longer does what it was written to do: it has lost entries, or the config has changed under it.
import type { RevocationSettings } from "../config/revocation-schema.ts";
import type { ConfigWarning } from "../config/warnings.ts";
import { formatTime } from "../token/time.ts";
import { leewayOf } from "../verify/claim-checks.ts";
import type { Issuer } from "../verify/issuers.ts";
import { MAX_SHOWN_LENGTH } from "./changes.ts";
import { KINDS } from "./entry-schema.ts";
import type { Head, Listed } from "./log.ts";
import { catchAllIn } from "./scopes.ts";

export function hasGoneBack(head: Head, previous: Head): boolean {
  const isReborn = previous.position > 0 && head.born !== undefined && head.born !== previous.born;
  return head.position < previous.position || isReborn;
}

/** The longest that a token can pass under this config. */
export function reachOf(issuers: readonly Issuer[], { maxLifetime }: RevocationSettings): number {
  return maxLifetime + Math.max(0, ...issuers.map(({ spec }) => leewayOf(spec)));
}

function applies({ shown, iss }: Listed, issuers: readonly Issuer[]): boolean {
  // "default" is the name of an entry that takes any issuer.
  if (iss === false || (iss === undefined && shown.issuer === "default")) return true;
  const isIt = (text: string | false): boolean =>
    text !== false && text.slice(0, MAX_SHOWN_LENGTH) === (iss ?? shown.issuer);
  return issuers.some(({ name, spec }) => isIt(spec.issuer) || (iss === undefined && isIt(name)));
}

function goneIssuers({ newest }: Head, issuers: readonly Issuer[], now: number): ConfigWarning[] {
  if (catchAllIn(issuers)) return [];
  const live = newest.filter(({ shown }) => (shown.expiresAt ?? Number.POSITIVE_INFINITY) > now);
  const subjectOf = ({ shown }: Listed): string => JSON.stringify(KINDS.map((kind) => shown[kind]));
  const covered = new Set(live.filter((listed) => applies(listed, issuers)).map(subjectOf));
  const names = new Set(live.filter((listed) => !covered.has(subjectOf(listed))).map(({ shown }) => shown.issuer));
  return [...names].map((name) => ({
    place: "config.issuers",
    detail: `Revocations were made for ${JSON.stringify(name)}, whose issuer is no longer in the config. If its users or keys are now another's, revoke them again. Otherwise lift them; jotgate revoke --list shows them.`,
  }));
}

function shortEntries({ shortest }: Head, reach: number, now: number): ConfigWarning[] {
  if (!shortest || !(shortest.reach < reach && now < shortest.at + reach)) return [];
  return [
    {
      place: "config.revocation.maxLifetime",
      detail: `This or a leeway was raised, but earlier revocations are kept for tokens of ${shortest.reach} seconds, so a longer one can outlive them. Make them again if such tokens exist.`,
    },
  ];
}

export function driftIn(
  head: Head,
  issuers: readonly Issuer[],
  settings: RevocationSettings,
  now: number,
): ConfigWarning[] {
  return [...goneIssuers(head, issuers, now), ...shortEntries(head, reachOf(issuers, settings), now)];
}

export function lossAt(time: number): ConfigWarning {
  return {
    place: "config.revocation",
    detail: `At ${formatTime(time)} the log was found emptied or set back, so revocations are lost. Restore it, or make them again.`,
  };
}
