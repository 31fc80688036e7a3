import { Hono } from "hono";
import { Hono as Hono5 } from "hono5";
import { jotgate } from "jotgate/hono";
import { createAuthorizer, createEdgeHandler } from "jotgate/lambda";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { AUTHORIZER_EVENTS, edgeEvent } from "../support/events.js";
import { normalise, startOrigin } from "../support/http.js";
import { onEveryFront } from "../support/platforms.js";
import { createClock } from "../support/tokens.js";
import { identityIn, POLICY, statusOf, TABLE } from "./table.js";

const options = () => ({ now: createClock().now, env: {}, log() {} });
const refusalIn = ({ status, headers }) => ({ status, code: headers["x-jotgate-error"] });

/** `start` gives a function from a request to `{ identity }` or `{ status, code }`. */
function decidesTheTable(name, start, lacks = []) {
  describe(name, () => {
    let ask;
    beforeAll(async () => {
      ask = await start();
    });
    test.each(TABLE.filter(({ needs }) => !lacks.includes(needs)))("$title", async ({ target, init, expected }) => {
      const outcome =
        typeof expected === "string" ? { status: statusOf(expected), code: expected } : { identity: expected };
      expect(await ask(target, init)).toEqual(outcome);
    });
  });
}

const GATEWAY_HEADERS = {
  nginx: ["x-original-method", "x-original-uri"],
  caddy: ["x-forwarded-method", "x-forwarded-uri"],
  traefik: ["x-forwarded-method", "x-forwarded-uri"],
};
const fromCheck = (answer) => (answer.status === 200 ? { identity: identityIn(answer.headers) } : refusalIn(answer));

onEveryFront((platform) => {
  const tidies = { workerd: ["raw"], "API Gateway v2": ["escapes"] }[platform.name] ?? [];
  let origin;
  beforeAll(async () => {
    origin = await startOrigin();
  });
  afterAll(() => origin.close());

  const behindOrigin = (app) => async (target, init) => {
    const answer = await app.request(target, init);
    const reached = origin.seen.pop();
    return reached ? { identity: identityIn(reached.headers) } : refusalIn(answer);
  };
  decidesTheTable(
    "proxy",
    async () => behindOrigin(await platform.deploy({ ...POLICY, proxy: { origin: origin.url } })),
    tidies,
  );

  for (const [gateway, [methodHeader, uriHeader]] of Object.entries(GATEWAY_HEADERS)) {
    decidesTheTable(gateway, async () => {
      const app = await platform.deploy(POLICY);
      return async (target, { method, ...init }) => {
        const headers = { ...init.headers, [methodHeader]: method, [uriHeader]: target };
        return fromCheck(await app.request(`/auth/${gateway}`, { ...init, headers }));
      };
    });
  }

  const envoy = async () => {
    const app = await platform.deploy(POLICY);
    return async (target, init) => fromCheck(await app.request(`/auth/envoy${target}`, init));
  };
  decidesTheTable("envoy", envoy, tidies);

  for (const front of platform.isWorkers ? ["hono4", "hono5"] : []) {
    const middleware = async () => {
      const app = await platform.deploy(POLICY, { front });
      return async (target, init) => {
        const answer = await app.request(target, init);
        return answer.status === 200 ? { identity: identityIn(answer.json.headers) } : refusalIn(answer);
      };
    };
    decidesTheTable(`middleware in ${front}`, middleware, tidies);
  }
});

for (const [name, App] of Object.entries({ "Hono 4": Hono, "Hono 5": Hono5 })) {
  const middleware = () => {
    const app = new App().use(jotgate(POLICY, options())).all("*", (c) => c.json(c.req.header()));
    return async (target, init) => {
      const response = await app.request(`https://api.test${target}`, normalise(init));
      return response.ok
        ? { identity: identityIn(await response.json()) }
        : refusalIn({ status: response.status, headers: Object.fromEntries(response.headers) });
    };
  };
  decidesTheTable(`middleware in ${name} on Node`, middleware, ["raw"]);
}

for (const [name, toEvent] of Object.entries(AUTHORIZER_EVENTS)) {
  const authorizer = () => {
    const logs = [];
    const authorize = createAuthorizer(POLICY, { ...options(), log: (entry) => logs.push(entry) });
    return async (target, init) => {
      const result = await authorize(toEvent(target, init)).catch((error) => error);
      if (result.message === "Unauthorized") return { status: 401, code: logs.at(-1).code };
      const allowed = result.isAuthorized ?? result.policyDocument.Statement[0].Effect === "Allow";
      return allowed ? { identity: identityIn(result.context) } : { status: 403, code: result.context.jotgateError };
    };
  };
  decidesTheTable(
    `authorizer, ${name}`,
    authorizer,
    { "REST TOKEN": ["headers"], "REST REQUEST": [] }[name] ?? ["escapes"],
  );
}

decidesTheTable("Lambda@Edge", () => {
  const handler = createEdgeHandler(POLICY, options());
  return async (target, init) => {
    const result = await handler(edgeEvent(target, init));
    const headers = Object.fromEntries(Object.entries(result.headers).map(([name, [{ value }]]) => [name, value]));
    return result.uri ? { identity: identityIn(headers) } : refusalIn({ status: Number(result.status), headers });
  };
});
