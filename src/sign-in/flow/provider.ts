// The calls to one provider. Each has a deadline and a size limit, and fails in our own words.
import * as oauth from "oauth4webapi";
import { JotgateError } from "../../base/errors.ts";
import { MAX_BODY_BYTES } from "../../base/limits.ts";
import { withDeadline } from "../../io/deadline.ts";
import type { CallAnswer, CallRequest } from "../../io/http-call.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { parseKeyUrl } from "../../io/url.ts";
import { fetchDiscovery } from "../../keys/cache/provider.ts";
import { SingleFlight } from "../../keys/cache/single-flight.ts";
import type { Background, CacheContext } from "../../keys/cache/source.ts";
import type { Bytes } from "../../token/base64.ts";
import { isObject } from "../../token/json.ts";
import type { Issuer } from "../../verify/issuers.ts";
import type { Client } from "../clients.ts";
import { failed, unavailable } from "./faults.ts";

export type Endpoints = oauth.AuthorizationServer & { authorization_endpoint: string };

const REQUIRED = ["authorization_endpoint", "token_endpoint"];
const OPTIONAL = ["userinfo_endpoint", "end_session_endpoint"];
// A code's exchange cannot be tried again, so it gets longer than a fetch of keys does.
const MIN_TIMEOUT = 10;

function toResponse({ status, header, body }: CallAnswer): Response {
  const headers = { "content-type": header("content-type") ?? "" };
  return new Response(body?.length && ![204, 205, 304].includes(status) ? (body as Bytes) : null, { status, headers });
}

async function errorIn(response: Response): Promise<string> {
  const answer: unknown = await response
    .clone()
    .json()
    .catch(() => undefined);
  if (isObject(answer) && typeof answer.error === "string" && response.status !== 401) return answer.error;
  return response.status === 401 ? "invalid_client" : "";
}

export class Provider {
  readonly client: Client;
  readonly #context: CacheContext;
  readonly #flight = new SingleFlight();
  #known: Endpoints | undefined;
  #asked: { at: number; fault?: JotgateError } | undefined;
  #prefersForm = false;

  constructor(client: Client, context: CacheContext) {
    this.client = client;
    this.#context = context;
  }

  async #within<T>(what: string, seconds: number, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { networkHint } = this.#context;
    try {
      return await withDeadline(seconds, work, () =>
        unavailable(`The provider's ${what} did not answer in time${networkHint}.`),
      );
    } catch (error) {
      if (!(error instanceof JotgateError))
        throw unavailable(`The provider's ${what} ${whyUnreachable(error)}${networkHint}.`);
      throw error.code.startsWith("sign_in") ? error : unavailable(`The provider's ${what} failed: ${error.message}.`);
    }
  }

  async call(
    what: string,
    url: string,
    request: Pick<CallRequest, "method" | "headers" | "body">,
  ): Promise<CallAnswer> {
    const { call, settings } = this.#context;
    const answer = await this.#within(what, Math.max(settings.timeout, MIN_TIMEOUT), (signal) =>
      call(url, { ...request, signal, limit: () => MAX_BODY_BYTES }),
    );
    const { status, body } = answer;
    if (status >= 500 || status === 429) throw unavailable(`The provider's ${what} answered HTTP ${status}.`);
    if (!body) throw unavailable(`The provider's ${what} answered with over ${MAX_BODY_BYTES / 1024} KiB.`);
    return answer;
  }

  #through(what: string): oauth.HttpRequestOptions<"GET" | "POST", unknown> {
    return {
      // Each endpoint was held to the rule for key URLs when it was found.
      [oauth.allowInsecureRequests]: true,
      [oauth.customFetch]: async (url, { method, headers, body }) =>
        toResponse(
          await this.call(what, url, method === "POST" ? { method, headers, body: String(body) } : { headers }),
        ),
    };
  }

  async #discover(signal: AbortSignal): Promise<Endpoints> {
    const { provider, issuers } = this.client;
    const { discoveryUrl, allowHttp } = (issuers[0] as Issuer).spec;
    const location = { kind: "discovery", url: provider, discoveryUrl, allowHttp } as const;
    const { address, status, document } = await fetchDiscovery(this.#context, location, signal);
    if (!isObject(document))
      throw unavailable(
        `The provider's discovery gave no document (HTTP ${status}). If it has one elsewhere, set discoveryUrl.`,
      );
    // Entra's shared endpoints name no tenant.
    if (!issuers.some(({ spec }) => String(document.issuer).replace("{tenantid}", spec.tenant ?? "") === spec.issuer))
      throw unavailable(
        "The provider's discovery names another issuer than the configured one. Compare them, trailing slash included.",
      );
    for (const name of [...REQUIRED, ...OPTIONAL.filter((each) => document[each])]) {
      const url = typeof document[name] === "string" && parseKeyUrl(document[name], allowHttp, new URL(address));
      if (!url) throw unavailable(`The provider's discovery gives no https address as its ${name}.`);
      document[name] = url.href;
    }
    return document as unknown as Endpoints;
  }

  /** The last good ones serve while the provider fails. With `mustAnswer`, it must have answered just now. */
  async endpoints(background: Background | undefined, { mustAnswer = false } = {}): Promise<Endpoints> {
    const { now, settings } = this.#context;
    const maxAge = mustAnswer || this.#asked?.fault ? settings.cooldown : settings.ttl;
    if (!this.#asked || now() - this.#asked.at >= maxAge * 1000) {
      await this.#flight.runOrWait(async () => {
        try {
          this.#known = await this.#within("discovery", settings.timeout, (signal) => this.#discover(signal));
          this.#asked = { at: now() };
        } catch (fault) {
          this.#asked = { at: now(), fault: fault as JotgateError };
        }
      }, background);
    }
    const fault = this.#asked?.fault;
    if (this.#known && !(mustAnswer && fault)) return this.#known;
    throw fault ?? unavailable("The provider's discovery did not answer in time.");
  }

  /** Discovery says which ways the provider has, and not which one this client was registered with. */
  #waysToProve({
    token_endpoint_auth_methods_supported: listed,
  }: Endpoints): { isForm: boolean; prove: oauth.ClientAuth }[] {
    const { secret } = this.client;
    if (!secret) return [{ isForm: true, prove: oauth.None() }];
    const has = (way: string): boolean => Array.isArray(listed) && listed.includes(`client_secret_${way}`);
    const ways = [
      { isForm: false, prove: oauth.ClientSecretBasic(secret) },
      { isForm: true, prove: oauth.ClientSecretPost(secret) },
    ];
    return this.#prefersForm || (has("post") && !has("basic")) ? ways.reverse() : ways;
  }

  /** The token endpoint's answer to a code, if that is a 200, and else the error that it names. */
  async redeem(
    endpoints: Endpoints,
    answer: URLSearchParams,
    redirectUri: string,
    verifier: string,
  ): Promise<Response | string> {
    const [client, options] = [{ client_id: this.client.id }, this.#through("token endpoint")];
    let first: string | undefined;
    for (const { isForm, prove } of this.#waysToProve(endpoints)) {
      const response = await oauth.authorizationCodeGrantRequest(
        endpoints,
        client,
        prove,
        answer,
        redirectUri,
        verifier,
        options,
      );
      const error = response.status === 200 ? undefined : await errorIn(response);
      if (error === undefined || !/^(?:invalid_client|unauthorized_client|invalid_request)$/.test(error)) {
        if (error === undefined) this.#prefersForm = isForm;
        return error ?? response;
      }
      first ??= error;
    }
    return first as string;
  }

  /** Undefined where the provider will not say, as with an access token that is only for an API. */
  async userInfo(endpoints: Endpoints, accessToken: string, sub: string): Promise<object | undefined> {
    if (!endpoints.userinfo_endpoint) return undefined;
    const client = { client_id: this.client.id };
    const response = await oauth.userInfoRequest(endpoints, client, accessToken, this.#through("UserInfo endpoint"));
    if (response.status !== 200) return undefined;
    return oauth.processUserInfoResponse(endpoints, client, sub, response).catch((error: { code?: string }) => {
      const isOfAnother = error.code === oauth.JSON_ATTRIBUTE_COMPARISON;
      throw failed(
        `The provider's UserInfo ${isOfAnother ? "is of another user than its ID token" : "cannot be read"}.`,
      );
    });
  }
}
