import type { Log } from "../../io/log.ts";
import { firstFault } from "../../verify/check.ts";
import type { Verified } from "../../verify/token-cache.ts";
import type { Hearing } from "../step.ts";
import { listEditor } from "./lists.ts";
import { messageIn } from "./message.ts";
import { kindListedBy, targetsOf } from "./methods.ts";
import { checksFor, type Target, withTargets } from "./targets.ts";

/** Adds the rules of what the request reaches, and readies the filter for a list. */
export async function hearCall(hearing: Hearing, verified: Verified, log: Log): Promise<void> {
  const { request, matches } = hearing;
  const message = await messageIn(request);
  const targets = message ? targetsOf(message, request, (kind) => matches.some(({ rule }) => rule.mcp?.[kind])) : [];
  hearing.tool = targets.find(({ kind }) => kind === "tools")?.name;
  if (targets.length > 0) hearing.matches = withTargets(matches, targets);

  const filtering = matches.filter(({ rule }) => rule.mcp?.filtersLists);
  const kind = message && kindListedBy(message);
  // A client that has lost a stream gets its answers by a GET, and so does every client of the older transport.
  const mayBringList = kind
    ? filtering.some(({ rule }) => rule.mcp?.[kind])
    : request.method === "GET" && filtering.length > 0;
  if (!mayBringList || !request.editsAnswers) return;
  hearing.listFilter = listEditor({
    mayUse: (target: Target) => matches.every((match) => !firstFault(checksFor(match, target), verified, match)),
    asked: message && { id: message.id },
    onFailure: (reason) => log({ level: "warn", event: "list_not_filtered", reason }),
  });
}
