import * as oauth from "oauth4webapi";
import { asJotgateError, JotgateError } from "../../base/errors.ts";
import type { Decision } from "../../gate/decision.ts";
import { splitTarget } from "../../gate/request.ts";
import { rulesFor } from "../../gate/routes/request-rules.ts";
import { type LoginQuery, loginUrl, safeNext, siteNamedBy, withParameters } from "../addresses.ts";
import { isNavigation } from "../browser.ts";
import type { Client } from "../clients.ts";
import { type Link, page } from "../pages.ts";
import type { Session } from "../sessions.ts";
import { clientsFor } from "../setup.ts";
import { ownUrl, type Site } from "../sites.ts";
import type { Attempt } from "./attempts.ts";
import type { Endpoints } from "./provider.ts";
import type { Visit } from "./visit.ts";

const IF_REFUSED =
  "If the provider shows an error in place of its sign-in page, register this redirect URI there, and check clientId.";

export function newAttempt(client: Client, next: string, prompt: Attempt["prompt"], now: number): Attempt {
  const [state, nonce, verifier] = [
    oauth.generateRandomState(),
    oauth.generateRandomNonce(),
    oauth.generateRandomCodeVerifier(),
  ];
  return { state, nonce, verifier, client: client.name, next, prompt, startedAt: now };
}

export async function authorizationUrl(
  endpoints: Endpoints,
  client: Client,
  site: Site,
  attempt: Attempt,
): Promise<string> {
  return withParameters(endpoints.authorization_endpoint, {
    response_type: "code",
    client_id: client.id,
    redirect_uri: ownUrl(site, "callback"),
    scope: client.scopes.join(" "),
    state: attempt.state,
    nonce: attempt.nonce,
    code_challenge: await oauth.calculatePKCECodeChallenge(attempt.verifier),
    code_challenge_method: "S256",
    prompt: attempt.prompt,
  });
}

/** A provider that does not know the redirect URI sends nobody back, so this line is all that we can say of it. */
function announce({ flow, site }: Visit, { name }: Client): void {
  const { size } = flow.announced;
  if (flow.announced.add(`${site.url} ${name}`).size === size) return;
  flow.outbound.log({
    level: "info",
    event: "sign_in_started",
    issuer: name,
    redirectUri: ownUrl(site, "callback"),
    detail: IF_REFUSED,
  });
}

export async function sendToProvider(
  visit: Visit,
  client: Client,
  next: string,
  prompt: Attempt["prompt"],
): Promise<Decision> {
  const { flow, hearing, cookies, site } = visit;
  // A user who is signed in is not sent to a provider that is down.
  const endpoints = await flow
    .providerOf(client)
    .endpoints(hearing.request.background, { mustAnswer: prompt === "none" });
  const attempt = newAttempt(client, next, prompt, visit.now);
  await flow.attempts.add(attempt, cookies, site);
  announce(visit, client);
  return visit.redirect(await authorizationUrl(endpoints, client, site, attempt));
}

export function keepSession(visit: Visit, client: Client, next: string, thrown: unknown): Decision {
  const { code, message: detail } = asJotgateError(thrown);
  visit.flow.outbound.log({ level: "warn", event: "renewal_failed", issuer: client.name, code, detail });
  return visit.backTo(next);
}

/** Renewal is put off before it is tried, so that a browser which never comes back from the provider is still signed in. */
async function renew(visit: Visit, { record, client }: Session, next: string): Promise<Decision> {
  const { flow, site, now } = visit;
  visit.cookies.setSession(
    await flow.sessions.seal({ ...record, askedAt: Math.floor(now) }, site),
    record.endsAt - now,
  );
  return sendToProvider(visit, client, next, "none").catch((thrown) => keepSession(visit, client, next, thrown));
}

/** Those that the route of `next` takes, or else all. */
function clientsOffered({ flow, hearing, site }: Visit, next: string): readonly Client[] {
  try {
    const target = splitTarget(next.replace(/#.*/, ""));
    const asked = {
      ...hearing.request,
      ...target,
      otherPath: undefined,
      basePath: site.basePath,
      hosts: () => [site.host],
    };
    const clients = clientsFor(flow, rulesFor(flow.routes, asked));
    return clients.length > 0 ? clients : flow.clients;
  } catch {
    // The gate will refuse that page, whoever signs in.
    return flow.clients;
  }
}

export async function login(visit: Visit): Promise<Decision> {
  const { flow, hearing, site, query } = visit;
  const [issuer, prompt] = ["issuer", "prompt"].map((name) => query.get(name) ?? undefined);
  if (prompt !== undefined && prompt !== "login" && prompt !== "none")
    throw new JotgateError("request_invalid", 'The only prompt that a link can ask for is "login".');
  const named = flow.clients.filter(({ name }) => name === issuer);
  if (issuer !== undefined && named.length === 0)
    throw new JotgateError("request_invalid", "The issuer in this link is not that of any of signIn.clients.");
  const next = safeNext(site, query.get("next"));
  const asked: LoginQuery = { next, issuer, prompt };

  // A cookie that is set on another host would not come with the callback. Once only: a proxy may be hiding the host.
  if (isNavigation(hearing.request) && !query.has("moved") && !siteNamedBy(hearing.request, [site]))
    return visit.redirect(loginUrl(site, { ...asked, moved: "1" }));
  const session = prompt === "none" && flow.renewAfter && (await visit.session());
  if (session) return renew(visit, session, next);

  const clients = named.length > 0 ? named : clientsOffered(visit, next);
  if (clients.length === 1)
    return sendToProvider(visit, clients[0] as Client, next, prompt === "login" ? prompt : undefined);
  const links = clients.map(({ name }): Link => [name, loginUrl(site, { ...asked, issuer: name })]);
  return visit.show(page({ title: "Sign in", paragraphs: ["Choose where your account is."], links }));
}
