import { issuersCalled } from "../verify/issuers.ts";
import { type Entry, KINDS } from "./entry-schema.ts";
import { isInForce } from "./expiry.ts";
import { allRuns, type LogState } from "./log.ts";
import { digestOf, type Kind } from "./marks.ts";
import { type Digest, find } from "./run.ts";
import { type Scope, scopesOf } from "./scopes.ts";
import { targetsOf, type Witness } from "./targets.ts";

function digestsIn({ sha256 }: Witness, scopes: readonly Scope[], kind: Kind, value: string): Promise<Digest[]> {
  const kinds = kind === "sub" ? [kind, "subWithoutSid" as const] : [kind];
  return Promise.all(scopes.flatMap((scope) => kinds.map((each) => digestOf(sha256, scope, each, value))));
}

/** What the entry stood for under an earlier config: by the list, or with its `issuer` taken for an `iss`. */
async function formerDigests(witness: Witness, entry: Entry, { head }: LogState): Promise<Digest[]> {
  const kind = KINDS.find((each) => entry[each] !== undefined);
  if (!kind || entry.issuer === undefined) return [];
  const value = String(entry[kind]);
  const listed = head.newest.filter(({ shown }) => shown.issuer === entry.issuer && shown[kind] === value);
  return [...listed.map(({ digest }) => digest), ...(await digestsIn(witness, [{ iss: entry.issuer }], kind, value))];
}

/** Every record by which the entry's tokens could be refused. */
export async function digestsToLift(witness: Witness, entry: Entry, state: LogState): Promise<Digest[]> {
  const { issuers, now } = witness.engine;
  const former = await formerDigests(witness, entry, state);
  const isGone = entry.issuer !== undefined && issuersCalled(issuers.all, entry.issuer).length === 0;
  if (isGone && former.some((digest) => isInForce(find(allRuns(state), digest), now() / 1000))) return former;

  const targets = await targetsOf(witness, entry);
  const [first] = targets;
  if (!first) return former;
  const scopes = targets.flatMap(({ issuer }) =>
    scopesOf(issuers.all, issuer, first.kind === "kid" ? "keys" : "tokens"),
  );
  const distinct = new Map(scopes.filter(({ isDoubtful }) => !isDoubtful).map((scope) => [scope.iss, scope]));
  return [...former, ...(await digestsIn(witness, [...distinct.values()], first.kind, first.value))];
}
