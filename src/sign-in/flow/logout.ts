import { asJotgateError, JotgateError } from "../../base/errors.ts";
import { MAX_BODY_BYTES } from "../../base/limits.ts";
import type { Decision } from "../../gate/decision.ts";
import { decodeText } from "../../io/text.ts";
import { idOf } from "../../revoke/marks.ts";
import { loginUrl, withParameters } from "../addresses.ts";
import { requireOwnPage } from "../browser.ts";
import type { Client } from "../clients.ts";
import { page } from "../pages.ts";
import { idTokenOf } from "../record.ts";
import { type Session, sourceOf } from "../sessions.ts";
import type { Visit } from "./visit.ts";

// Servers refuse a request line of 8 KB.
const MAX_HINT_LENGTH = 7000;

/** By our own id. The provider may give the next sign-in the same sid, and a sub is the user's on every device. */
async function revoke({ flow, hearing, now }: Visit, session: Session): Promise<void> {
  const revocations = await flow.revocations?.();
  if (!revocations || session.record.endsAt <= now) return;
  const { background } = hearing.request;
  const refusal = await flow.sessions.judge(session, background).then(() => undefined, asJotgateError);
  if (refusal?.code === "token_revoked") return;
  const jti = await idOf(flow.sha256, undefined, sourceOf(session));
  // A copy of the cookie may be from a later renewal than this one.
  const expiresAt = Math.ceil(Math.max(session.record.endsAt, now + flow.lifetime));
  await revocations.revoke(
    [{ issuer: session.issuer.spec.issuer as string, jti, expiresAt, place: "logout" }],
    background,
  );
}

async function providersLogout(visit: Visit, client: Client, idToken: string | undefined): Promise<string | undefined> {
  const { flow, hearing, site } = visit;
  const { logoutParameter, logoutNeedsToken } = client.quirks;
  const endpoints = await flow
    .providerOf(client)
    .endpoints(hearing.request.background)
    .catch(() => undefined);
  const hint =
    idToken && !logoutParameter && (logoutNeedsToken || idToken.length <= MAX_HINT_LENGTH) ? idToken : undefined;
  if (!endpoints?.end_session_endpoint || (logoutNeedsToken && !hint)) return undefined;
  return withParameters(endpoints.end_session_endpoint, {
    client_id: client.id,
    [logoutParameter ?? "post_logout_redirect_uri"]: `${site.url}/`,
    id_token_hint: hint,
  });
}

export async function logout(visit: Visit): Promise<Decision> {
  const { flow, hearing, cookies, site } = visit;
  requireOwnPage(hearing.request, site, flow.cors);
  const session = await flow.sessions.open(cookies.session, site);
  for (const name of cookies.names) cookies.expire(name);
  cookies.setSession("", 0);
  hearing.verified = session;
  // The log has said why, and this browser is signed out all the same.
  if (session) await revoke(visit, session).catch(() => undefined);

  // The provider's session may outlast ours.
  const client = session?.client ?? (flow.clients.length === 1 ? flow.clients[0] : undefined);
  const address = client && (await providersLogout(visit, client, session && idTokenOf(session.record)));
  if (address) return visit.redirect(address, 303);
  const paragraphs = ["You are signed out of this site. You may still be signed in at your account's provider."];
  return visit.show(
    page({ title: "Signed out", paragraphs, links: [["Sign in again", loginUrl(site, { prompt: "login" })]] }),
  );
}

/** The provider's own call, for an app whose middleware has none of our other routes. */
export async function backchannelLogout(visit: Visit): Promise<Decision> {
  const { request } = visit.hearing;
  try {
    const body = decodeText((await request.readBody?.(MAX_BODY_BYTES)) ?? new Uint8Array()) ?? "";
    const [token, ...more] = new URLSearchParams(body).getAll("logout_token");
    if (!token || more.length > 0)
      throw new JotgateError(
        "request_invalid",
        "The body must be a form with one logout_token. In an app, put jotgate before any body parser.",
      );
    await (await visit.flow.revocations?.())?.logOut(token.trim(), request.background);
    return visit.json("{}");
  } catch (thrown) {
    const { code, message } = asJotgateError(thrown);
    // Back-Channel Logout 2.8 knows no other status.
    return visit.refuse(new JotgateError(code, message, 400));
  }
}
