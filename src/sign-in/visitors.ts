import { JotgateError } from "../base/errors.ts";
import type { Soon } from "../base/soon.ts";
import type { Cors } from "../gate/answers/cors.ts";
import type { Decision, Refused } from "../gate/decision.ts";
import type { RuleMatch } from "../gate/routes/routes.ts";
import type { Hearing } from "../gate/step.ts";
import type { Verified } from "../verify/token-cache.ts";
import { loginUrl, pageOf, siteNamedBy, siteOf } from "./addresses.ts";
import { isNavigation, mayChangeState, requireOwnPage, showsPage } from "./browser.ts";
import { Cookies } from "./cookies.ts";
import type { OwnRoutes } from "./flow/own-routes.ts";
import { accountIn, type Page, page } from "./pages.ts";
import { isLooping } from "./rounds.ts";
import { type Session, Sessions } from "./sessions.ts";
import { clientsFor, type Setup } from "./setup.ts";
import { type OwnRoute, ownUrl, type Site } from "./sites.ts";

const NOT_PASSED_ON =
  "A gateway asked whether this request may pass, but it is for jotgate itself. Have the gateway send /.jotgate/login, callback, session and logout to jotgate, with no check.";
const LOOPING =
  "The sign-in succeeded several times, and each time its session did not pass here. Give every instance the same signIn.secret and url and a true clock, and let nothing in front drop Set-Cookie or Cookie headers.";
const OTHER_HOST =
  "A browser came by a host that is not listed, and is sent to the first address. List that host, or have the proxy in front pass on Host.";

function takesSessions(matches: readonly RuleMatch[]): boolean {
  return !matches.some(({ rule }) => rule.takesTokensOnly);
}

/** What the gate does with a browser: knows it by its session, or sends it to sign in. */
export class Visitors {
  readonly #setup: Setup;
  readonly #cors: Cors | undefined;
  readonly #sessions: Sessions;
  #ownRoutes: OwnRoutes | undefined;

  constructor(setup: Setup, cors: Cors | undefined) {
    this.#setup = setup;
    this.#cors = cors;
    this.#sessions = new Sessions(setup);
  }

  async answer(route: OwnRoute, hearing: Hearing): Promise<Decision> {
    if (hearing.request.passesPreflights) throw new JotgateError("request_invalid", NOT_PASSED_ON);
    const { OwnRoutes } = await import("./flow/own-routes.ts");
    this.#ownRoutes ??= new OwnRoutes(this.#setup, this.#sessions, this.#cors);
    return this.#ownRoutes.answer(route, hearing);
  }

  identify({ request, matches }: Hearing): Soon<Session | undefined> {
    if (!takesSessions(matches)) return undefined;
    const site = siteOf(request, this.#setup.sites);
    const sealed = new Cookies(request, site).session;
    return sealed ? this.#sessions.admit(sealed, site, request.background) : undefined;
  }

  /** Before the route's conditions, so that a role which was just granted is seen. */
  admit(hearing: Hearing, verified: Verified): void {
    const { request } = hearing;
    const { sites, renewAfter, engine, settings } = this.#setup;
    if (mayChangeState(request)) requireOwnPage(request, siteOf(request, sites), this.#cors);
    const { record, client } = verified as Session;
    if (!renewAfter || engine.now() / 1000 < record.askedAt + renewAfter || client.quirks.isBare) return;
    if (settings.reportOnly || !isNavigation(request) || isLooping(new Cookies(request, siteOf(request, sites))))
      return;
    hearing.isBinding = true;
    throw new JotgateError("token_expired", "The session is due for renewal, so the browser is sent to the provider.");
  }

  /** Adds to a refusal where a person is to go, or what they are to read. */
  guide(hearing: Hearing, refused: Refused): undefined {
    const { request, matches } = hearing;
    if (!hearing.isTokenless || !takesSessions(matches) || !showsPage(request)) return undefined;
    const site = siteOf(request, this.#setup.sites);
    if (refused.error.status === 401) {
      if (isNavigation(request)) this.#sendToSignIn(hearing, refused, site);
    } else if (!this.#setup.throws) refused.page = this.#refusalPage(hearing, refused.error, site);
    return undefined;
  }

  #sendToSignIn({ request, matches, isBinding }: Hearing, refused: Refused, site: Site): void {
    const { sites, clients: all, warn } = this.#setup;
    const next = pageOf(request, site);
    if (isBinding) {
      refused.login = loginUrl(site, { next, prompt: "none" });
      return;
    }
    const clients = clientsFor(this.#setup, matches);
    if (clients.length === 0) return;
    const login = loginUrl(site, {
      next,
      issuer: clients.length === 1 && all.length > 1 ? clients[0]?.name : undefined,
    });
    // Behind a proxy that hides the host, one public address is right all the same.
    if ((sites.length > 1 || !site.isSecure) && !siteNamedBy(request, sites)) warn("config.signIn.url", OTHER_HOST);
    if (isLooping(new Cookies(request, site))) {
      const error = new JotgateError("sign_in_failed", LOOPING);
      const paragraphs = ["You signed in, but this site did not recognise you afterwards."];
      Object.assign(refused, {
        error,
        page: page({ title: "Sign-in failed", paragraphs, links: [["Try again", login]], error }),
      });
    } else refused.login = login;
  }

  #refusalPage({ request, verified }: Hearing, error: JotgateError, site: Site): Page {
    if (error.code === "cross_site_request")
      return page({ title: "Request refused", paragraphs: ["Another site sent this request in your name."], error });
    if (error.status !== 403 || !verified)
      return page({
        title: "This page cannot be shown",
        paragraphs: [(error.status === 503 || error.status === 429) && "Try again later."],
        error,
      });
    return page({
      title: "No access",
      paragraphs: [`You are signed in as ${accountIn(verified.payload)}. This account may not open this page.`],
      links: [["Use another account", loginUrl(site, { next: pageOf(request, site), prompt: "login" })]],
      logout: ownUrl(site, "logout"),
      error,
    });
  }
}
