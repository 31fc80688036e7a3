import { asJotgateError } from "../../base/errors.ts";
import type { Cors } from "../../gate/answers/cors.ts";
import type { Decision } from "../../gate/decision.ts";
import type { HeaderPairs } from "../../gate/request.ts";
import type { Hearing } from "../../gate/step.ts";
import { siteOf } from "../addresses.ts";
import type { Client } from "../clients.ts";
import { Cookies } from "../cookies.ts";
import type { Page } from "../pages.ts";
import { countRound } from "../rounds.ts";
import type { Session, Sessions } from "../sessions.ts";
import type { Setup } from "../setup.ts";
import type { Site } from "../sites.ts";
import type { Attempts } from "./attempts.ts";
import type { Provider } from "./provider.ts";

/** What outlasts a request. */
export interface Flow extends Setup {
  sessions: Sessions;
  attempts: Attempts;
  cors: Cors | undefined;
  providerOf(client: Client): Provider;
  /** The addresses that the log has named. */
  announced: Set<string>;
}

const NOT_KEPT: HeaderPairs = [
  ["cache-control", "no-store"],
  ["x-content-type-options", "nosniff"],
];

/** One request to one of sign-in's routes. Whichever answer it gets carries the changes to its cookies. */
export class Visit {
  readonly flow: Flow;
  readonly hearing: Hearing;
  readonly site: Site;
  readonly cookies: Cookies;
  readonly query: URLSearchParams;

  constructor(flow: Flow, hearing: Hearing) {
    this.flow = flow;
    this.hearing = hearing;
    this.site = siteOf(hearing.request, flow.sites);
    this.cookies = new Cookies(hearing.request, this.site);
    this.query = new URLSearchParams(hearing.request.query);
  }

  /** In seconds. */
  get now(): number {
    return this.flow.engine.now() / 1000;
  }

  /** Throws what the gate would. */
  async requireSession(): Promise<Session | undefined> {
    return this.flow.sessions.admit(this.cookies.session, this.site, this.hearing.request.background);
  }

  /** The session, if the gate would take it. */
  session(): Promise<Session | undefined> {
    return this.requireSession().catch(() => undefined);
  }

  #headers(): HeaderPairs {
    return [...this.cookies.headers, ...(this.flow.cors?.headers(this.hearing.request) ?? [])];
  }

  answer(status: number, headers: HeaderPairs, body?: string): Decision {
    return { outcome: "answer", answer: { status, headers: [...headers, ...NOT_KEPT, ...this.#headers()], body } };
  }

  redirect(location: string, status = 302): Decision {
    return this.answer(status, [["location", location]]);
  }

  /** To the app, where the gate judges the browser anew. */
  backTo(next: string): Decision {
    countRound(this.cookies, this.now);
    return this.redirect(this.site.origin + next);
  }

  show({ headers, body }: Page): Decision {
    return this.answer(200, headers, body);
  }

  json(body: string): Decision {
    return this.answer(200, [["content-type", "application/json"]], body);
  }

  refuse(thrown: unknown, page?: Page, more: HeaderPairs = []): Decision {
    return { ...this.hearing.refuse(asJotgateError(thrown)), page, headers: [...more, ...this.#headers()] };
  }
}
