import { asJotgateError, JotgateError } from "../../base/errors.ts";
import type { Cors } from "../../gate/answers/cors.ts";
import type { Decision } from "../../gate/decision.ts";
import type { Hearing } from "../../gate/step.ts";
import { stringifyJson } from "../../token/json.ts";
import { loginUrl, safeNext } from "../addresses.ts";
import { type Page, page } from "../pages.ts";
import type { Sessions } from "../sessions.ts";
import type { Setup } from "../setup.ts";
import { type OwnRoute, ownUrl } from "../sites.ts";
import { Attempts } from "./attempts.ts";
import { callback } from "./callback.ts";
import { login } from "./login.ts";
import { backchannelLogout, logout } from "./logout.ts";
import { Provider } from "./provider.ts";
import { type Flow, Visit } from "./visit.ts";

interface Route {
  method: string;
  handle(visit: Visit): Promise<Decision>;
  /** Absent where programs call, which get a problem document. */
  pageFor?(visit: Visit, error: JotgateError): Page;
}

async function showSession(visit: Visit): Promise<Decision> {
  const session = await visit.requireSession();
  if (!session) throw new JotgateError("token_missing", "The request has no session.");
  visit.hearing.verified = session;
  return visit.json(stringifyJson(session.payload));
}

function failedPage({ site, query }: Visit, error: JotgateError): Page {
  const again = loginUrl(site, { next: safeNext(site, query.get("next")) });
  return page({
    title: "Sign-in failed",
    paragraphs: ["Signing in is not possible just now."],
    links: [["Try again", again]],
    error,
  });
}

/** A link to the route leads here too. Only the button signs out, since any site can link. */
function logoutPage({ site }: Visit): Page {
  return page({ title: "Sign out?", paragraphs: [], logout: ownUrl(site, "logout") });
}

const ROUTES: Record<OwnRoute, Route> = {
  login: { method: "GET", handle: login, pageFor: failedPage },
  callback: { method: "GET", handle: callback, pageFor: failedPage },
  session: { method: "GET", handle: showSession },
  logout: { method: "POST", handle: logout, pageFor: logoutPage },
  "backchannel-logout": { method: "POST", handle: backchannelLogout },
};

export class OwnRoutes {
  readonly #flow: Flow;

  constructor(setup: Setup, sessions: Sessions, cors: Cors | undefined) {
    const providers = new Map(setup.clients.map((client) => [client, new Provider(client, setup.outbound)]));
    const providerOf: Flow["providerOf"] = (client) => providers.get(client) as Provider;
    this.#flow = { ...setup, sessions, cors, attempts: new Attempts(setup.secrets), providerOf, announced: new Set() };
  }

  async answer(route: OwnRoute, hearing: Hearing): Promise<Decision> {
    const { method, handle, pageFor } = ROUTES[route];
    const visit = new Visit(this.#flow, hearing);
    try {
      if (hearing.request.method !== method)
        throw new JotgateError("method_not_allowed", `This route takes ${method}.`);
      return await handle(visit);
    } catch (thrown) {
      const error = asJotgateError(thrown);
      return visit.refuse(error, pageFor?.(visit, error), error.status === 405 ? [["allow", method]] : []);
    }
  }
}
