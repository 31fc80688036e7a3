import * as oauth from "oauth4webapi";
import { asJotgateError, JotgateError } from "../../base/errors.ts";
import type { Decision } from "../../gate/decision.ts";
import { secondsIn } from "../../token/time.ts";
import { loginUrl } from "../addresses.ts";
import type { Client } from "../clients.ts";
import { MAX_SESSION_LENGTH } from "../cookies.ts";
import { accountIn, type Link, page, quoted } from "../pages.ts";
import { type SessionRecord, takeApart } from "../record.ts";
import type { Session } from "../sessions.ts";
import { ownUrl } from "../sites.ts";
import type { Attempt } from "./attempts.ts";
import { failed, providerRefused } from "./faults.ts";
import { readTokens } from "./id-token.ts";
import { keepSession, sendToProvider } from "./login.ts";
import type { Endpoints } from "./provider.ts";
import { addedClaims } from "./user-info.ts";
import type { Visit } from "./visit.ts";

/** The provider's word that the user is no longer signed in there, or no longer welcome. */
const ENDS_A_SESSION = /^(?:(?:login|interaction|consent|account_selection)_required|access_denied)$/;
const LARGE_SESSION = 8192;
const FEWER_CLAIMS =
  "Have the provider send fewer claims: roles in place of groups, or only the groups that the app uses.";

/** RFC 9207: the answer must be from the provider that this attempt went to, also if it is an error. */
function readAnswer(
  { query }: Visit,
  endpoints: Endpoints,
  client: Client,
  { state }: Attempt,
): URLSearchParams | string {
  const named = client.issuers.find(({ spec }) => spec.issuer === query.get("iss"))?.spec.issuer;
  try {
    const answer = oauth.validateAuthResponse(
      { ...endpoints, issuer: named || endpoints.issuer },
      { client_id: client.id },
      query,
      state,
    );
    if (answer.getAll("code").length === 1 && answer.get("code")) return answer;
  } catch (error) {
    if (error instanceof oauth.AuthorizationResponseError) return error.error;
    if (!named && (query.has("iss") || endpoints.authorization_response_iss_parameter_supported))
      throw failed("The answer's iss does not name the provider that this sign-in went to.");
  }
  throw failed("The provider's answer is not one authorization code.");
}

/** The session that the provider's answer stands for, not yet judged. Or else the error that the answer names. */
async function exchange(visit: Visit, client: Client, attempt: Attempt): Promise<Session | string> {
  const { flow, site } = visit;
  const { background } = visit.hearing.request;
  const provider = flow.providerOf(client);
  const endpoints = await provider.endpoints(background);
  const answer = readAnswer(visit, endpoints, client, attempt);
  if (typeof answer === "string") return answer;
  const response = await provider.redeem(endpoints, answer, ownUrl(site, "callback"), attempt.verifier);
  if (typeof response === "string") throw providerRefused("token endpoint", response);
  const tokens = await readTokens(response, { engine: flow.engine, client, nonce: attempt.nonce, background });
  const { iss, sub, iat } = tokens.payload;
  const added = await addedClaims(flow, client, endpoints, tokens);

  const earlier = await visit.session();
  const isSameUser = earlier !== undefined && earlier.payload.iss === iss && earlier.payload.sub === sub;
  const id = isSameUser ? earlier.record.id : oauth.generateRandomState().slice(0, 22);
  const askedAt = Math.floor(visit.now);
  // Not later than iat, from which revocation counts a token's lifetime.
  const startedAt = Math.min(askedAt, secondsIn(iat) as number);
  const times = { startedAt, endsAt: startedAt + flow.lifetime, askedAt };
  return flow.sessions.from({ id, ...times, kid: tokens.kid, added, ...takeApart(tokens.idToken) }) as Session;
}

async function seal({ flow, site }: Visit, record: SessionRecord): Promise<string> {
  let sealed = await flow.sessions.seal(record, site);
  if (sealed.length > MAX_SESSION_LENGTH) sealed = await flow.sessions.seal({ ...record, around: undefined }, site);
  if (sealed.length > MAX_SESSION_LENGTH)
    throw failed(`This user's claims do not fit in three cookies. ${FEWER_CLAIMS}`);
  if (sealed.length > LARGE_SESSION)
    flow.warn(
      "config.signIn",
      `A session's cookies have over 8 KB, which API Gateway and many servers refuse. ${FEWER_CLAIMS}`,
    );
  return sealed;
}

function failure(visit: Visit, thrown: unknown, attempt?: Attempt, said?: string): Decision {
  const error = asJotgateError(thrown);
  const [site, asked] = [visit.site, { next: attempt?.next }];
  const links: Link[] = [["Try again", loginUrl(site, asked)]];
  if (attempt) links.push(["Use another account", loginUrl(site, { ...asked, prompt: "login" })]);
  const isOutage = error.status === 503;
  const paragraphs = [
    isOutage ? "Signing in is not possible just now." : "You are not signed in.",
    said && `The provider said: ${quoted(said)}`,
  ];
  return visit.refuse(
    error,
    page({ title: "Sign-in failed", paragraphs, links: isOutage ? links.slice(0, 1) : links, error }),
  );
}

/** For a user whom the provider vouches for, and the gate would not take. */
async function turnAway(visit: Visit, session: Session, attempt: Attempt, error: JotgateError): Promise<Decision> {
  const { code, message } = error;
  if (code === "token_expired")
    throw failed(
      "The session would be over at once. Either the provider's clock is behind this server's, or signIn.session is too short.",
    );
  if (code !== "token_revoked" && code !== "claim_invalid") throw error;
  visit.cookies.setSession("", 0);
  visit.hearing.verified = session;
  if (code === "token_revoked") {
    // The provider's own session would give the same sid and auth_time for ever.
    if (attempt.prompt !== "login") return sendToProvider(visit, session.client, attempt.next, "login");
    return failure(visit, failed(`${message} Signing in again did not help.`), attempt);
  }
  const refusal = new JotgateError("claim_refused", message);
  const paragraphs = [`You signed in as ${accountIn(session.payload)}. This account may not use this site.`];
  const links: Link[] = [["Use another account", loginUrl(visit.site, { next: attempt.next, prompt: "login" })]];
  return visit.refuse(refusal, page({ title: "No access", paragraphs, links, error: refusal }));
}

async function finish(visit: Visit, client: Client, attempt: Attempt): Promise<Decision> {
  const { flow, cookies, hearing, query } = visit;
  const session = await exchange(visit, client, attempt);
  if (typeof session === "string") {
    const error = providerRefused("sign-in page", session);
    if (attempt.prompt !== "none") return failure(visit, error, attempt, query.get("error_description") || session);
    if (!ENDS_A_SESSION.test(session)) throw error;
    cookies.setSession("", 0);
    return visit.backTo(attempt.next);
  }
  const refusal = await flow.sessions.judge(session, hearing.request.background).then(() => undefined, asJotgateError);
  if (refusal) return turnAway(visit, session, attempt, refusal);
  cookies.setSession(await seal(visit, session.record), session.record.endsAt - visit.now);
  hearing.verified = session;
  return visit.backTo(attempt.next);
}

export async function callback(visit: Visit): Promise<Decision> {
  const { flow, cookies, site, query } = visit;
  const attempt = await flow.attempts.take(query.get("state") ?? "", cookies, site, visit.now);
  // The back button leads here. Nobody else is sent on unasked: with cookies blocked, that would never end.
  if (typeof attempt === "string")
    return (await visit.session()) ? visit.redirect(`${site.url}/`) : failure(visit, failed(attempt));
  const client = flow.clients.find(({ name }) => name === attempt.client);
  if (!client)
    return failure(visit, failed("The config no longer has the client that this sign-in began with."), attempt);
  return finish(visit, client, attempt).catch((thrown) =>
    attempt.prompt === "none" ? keepSession(visit, client, attempt.next, thrown) : failure(visit, thrown, attempt),
  );
}
