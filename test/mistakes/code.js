// Mistakes in the calls that code makes.

import { createServer } from "node:http";
import Fastify from "fastify";
import { createGate, createVerifier, memoryRevocations, memoryStore } from "jotgate";
import { jotgate as forExpress } from "jotgate/express";
import { jotgate as forFastify } from "jotgate/fastify";
import { createApp, jotgate as forHono } from "jotgate/hono";
import { createAuthorizer, createEdgeHandler, createHandler } from "jotgate/lambda";
import { guard, openStore } from "jotgate/node";
import { createWorker } from "jotgate/workers";
import { onTestFinished, vi } from "vitest";
import { AUTHORIZER_EVENTS, edgeEvent, HTTP_FRONTS } from "../support/events.js";
import { ISSUER, NOW, verdict } from "../support/tokens.js";
import { ADMIN_ONLY, token, withRoutes } from "./kit.js";

const PLAIN = { issuers: [ISSUER] };
const routes = [ADMIN_ONLY];

/** A deployment does not throw: it answers every request with the error. */
function rethrown({ code, detail }) {
  if (code === "config_invalid") throw Object.assign(new Error(detail), { code });
}

const STARTS = {
  createVerifier,
  createGate,
  createApp,
  "Express's middleware": forExpress,
  "Hono's middleware": forHono,
  "Fastify's plugin": (config, options) => Fastify().register(forFastify, { config, options }).ready(),
  guard: (config, options) => guard(createServer(), config, options),
  createWorker: async (...given) =>
    rethrown(await (await createWorker(...given).fetch(new Request("https://a.test/health"))).json()),
  createHandler: async (...given) =>
    rethrown(JSON.parse((await createHandler(...given)({ httpMethod: "GET", path: "/health" })).body)),
  createAuthorizer: (...given) => createAuthorizer(...given)({ "detail-type": "Scheduled Event" }),
  createEdgeHandler: async (...given) => rethrown(JSON.parse((await createEdgeHandler(...given)(edgeEvent("/"))).body)),
};

const withOptions = ([config, options], kit) => void createVerifier(config, { ...kit.options, ...options });
const inStage = (event) => ({ ...event, requestContext: { ...event.requestContext, stage: "prod" } });

export const CODE_MISTAKES = [
  ...[
    ["tracer", [{ getTracer() {} }, "jotgate"], "getTracer", { startSpan: () => ({ end() {} }) }],
    ["onDecision", [{ log() {} }, true], "never called", () => {}],
  ].map(([name, wrong, words, right]) => ({
    mistake: `something else as the option ${name}`,
    tries: (given, kit) => verdict(createVerifier(PLAIN, { ...kit.options, [name]: given }).verify(token)),
    wrong,
    says: [`options.${name}`, words],
    gives: "ok",
    right: [right],
    rightGives: "ok",
  })),
  {
    mistake: "metrics that nobody can fetch",
    async tries([start, adminKey], kit) {
      await start({ ...PLAIN, metrics: true, adminKey }, kit.options).verify?.(token);
    },
    wrong: [[createApp], [createGate], [forExpress], [createVerifier, "k".repeat(40)]],
    says: ["config.metrics"],
    right: [createApp, createGate, forExpress].map((start) => [start, "k".repeat(40)]),
  },
  {
    mistake: "a store's URL, or all that openStore gave, as the option store",
    tries: (store, kit) => verdict(createVerifier(PLAIN, { ...kit.options, store }).verify(token)),
    wrong: ["redis://127.0.0.1:1", openStore("redis://127.0.0.1:1")],
    says: ["options.store", "...openStore(url)"],
    gives: "ok",
    right: [memoryStore()],
    rightGives: "ok",
  },
  ...Object.entries(STARTS).map(([name, start]) => ({
    mistake: `routes among the options of ${name}`,
    tries: async (config, kit) => void (await start(config, { ...kit.options, routes })),
    wrong: [PLAIN, withRoutes({ path: "/admin/*" })],
    says: ["options.routes", "at the top of the config"],
    gives: "config_invalid",
    right: [withRoutes(ADMIN_ONLY), JSON.stringify(withRoutes(ADMIN_ONLY))],
  })),
  {
    mistake: "an issuer's setting among the options",
    tries: withOptions,
    wrong: [
      [{ issuers: [{ ...ISSUER, audience: false }] }, { audience: "api" }],
      [PLAIN, { algorithms: ["RS256"] }],
      [PLAIN, { maxAge: 60 }],
      [{ issuers: [{ preset: "auth0", domain: "a.test", audience: "a" }] }, { clientId: "c" }],
    ],
    says: ["would not be applied", "in an entry of config.issuers"],
    gives: "config_invalid",
    right: [
      [PLAIN, { audience: ["api"], maxAge: undefined }],
      [{ issuers: [{ ...ISSUER, leeway: "1m" }] }, { leeway: "1m" }],
      [{ issuers: [{ ...ISSUER, audience: { env: "A" } }] }, { audience: "api", env: { A: "api" } }],
    ],
  },
  {
    mistake: "a route's setting among the options",
    tries: withOptions,
    wrong: [
      [PLAIN, { scopes: ["admin"] }],
      [withRoutes(ADMIN_ONLY), { claims: { ".roles": "root" } }],
    ],
    says: ["in a route of config.routes"],
    gives: "config_invalid",
    right: [[withRoutes({ path: "/*", scopes: ["admin"] }), { scopes: ["admin"] }]],
  },
  {
    mistake: "an option that only some issuers have",
    tries: (audience, kit) =>
      withOptions([{ issuers: [ISSUER, { ...ISSUER, issuer: "b", audience }] }, { audience: "api" }], kit),
    wrong: [false],
    says: ["options.audience", "only where the config has it too"],
    right: ["api"],
  },
  {
    mistake: "a misspelled setting among the options",
    tries: (options, kit) => withOptions([PLAIN, options], kit),
    wrong: [{ rotues: routes }, { route: routes }],
    says: ["no effect", '"routes", at the top of the config'],
    right: [{ store: memoryStore(), fetch, waitUntil() {}, unsafeAcceptUnsigned: false }],
  },
  {
    mistake: "another library's option",
    tries: (options, kit) => withOptions([PLAIN, options], kit),
    wrong: [{ isRevoked: () => true }, { requiredClaims: ["sub"] }, { aud: "api" }, { name: "api" }],
    says: ["There is no such option"],
    right: [{}],
  },
  {
    mistake: "a clock in seconds",
    tries: (now, kit) => withOptions([PLAIN, { now }], kit),
    wrong: [() => NOW],
    says: ["options.now", "no token expires"],
    right: [Date.now, () => 0],
  },
  {
    mistake: "a logger object as log, which would swallow every warning",
    tries(log, { options }) {
      const spy = vi.spyOn(console, "warn").mockImplementation((line) => options.log(JSON.parse(line)));
      onTestFinished(() => spy.mockRestore());
      createGate(PLAIN, { log });
    },
    wrong: [console, true],
    says: ["options.log", "no function"],
    right: [undefined, () => {}],
  },
  {
    mistake: "revocations in memory, on Lambda",
    tries: (env, kit) => withOptions([PLAIN, { env, revocations: memoryRevocations() }], kit),
    wrong: [{ AWS_EXECUTION_ENV: "AWS_Lambda_nodejs24.x" }],
    says: ["options.revocations", "passes at the others"],
    right: [{}, { AWS_EXECUTION_ENV: "AWS_ECS_FARGATE" }],
  },
  {
    mistake: "verify, for an app with routes",
    async tries([config, wanted], { options }) {
      const { verify } = createVerifier(config, options);
      await verify(token, wanted);
      return verdict(verify(token, wanted));
    },
    wrong: [[withRoutes(ADMIN_ONLY)]],
    says: ["verify() applies no routes", "createGate"],
    gives: "ok",
    right: [
      [PLAIN],
      [withRoutes({ path: "/open/*", auth: "none" })],
      [withRoutes(ADMIN_ONLY), { claims: { ".sub": "alice" } }],
    ],
    rightGives: "ok",
  },
  {
    mistake: "conditions given to a gate's check, as to verify",
    async tries(second, { options }) {
      const request = new Request("https://a.test/", { headers: { authorization: `Bearer ${token}` } });
      await createGate(PLAIN, options).check(request, second);
    },
    wrong: [{ scopes: ["admin"] }, { claims: { ".roles": "admin" } }],
    says: ["gate.check", "Put them on a route"],
    right: [undefined, { scopes: "a variable", claims: new Map() }],
  },
  {
    mistake: "a variable that looks like part of the short form",
    tries: (more, { options }) =>
      void createHandler(undefined, {
        ...options,
        env: { JOTGATE_ISSUER: ISSUER.issuer, JOTGATE_AUDIENCE: "api", ...more },
      }),
    wrong: [{ JOTGATE_SCOPES: "admin" }, { JOTGATE_ROUTES: "[]" }, { JOTGATE_CONFIG_FILE: "a.json" }],
    says: ["does not read this variable", "JOTGATE_CONFIG"],
    right: [{ JOTGATE_SERVICE_HOST: "10.0.0.1", JOTGATE_URL: "https://a.test" }],
  },
  {
    mistake: "Lambda@Edge on a trigger behind the cache",
    async tries(eventType, { options }) {
      const event = edgeEvent("/");
      event.Records[0].cf.config = { eventType };
      await createEdgeHandler(PLAIN, options)(event);
    },
    wrong: ["origin-request"],
    says: ["Attach the function to viewer-request"],
    right: ["viewer-request"],
  },
  ...Object.entries({
    ...Object.fromEntries(
      Object.entries(AUTHORIZER_EVENTS).map(([name, toEvent]) => [
        `the ${name} authorizer`,
        (config, options, path) => createAuthorizer(config, options)(toEvent(path, { token })),
      ]),
    ),
    "the proxy": (config, options, path) =>
      createHandler(
        { ...config, proxy: { origin: "https://origin.test" } },
        { ...options, fetch: async () => new Response() },
      )(inStage(HTTP_FRONTS["API Gateway v1"].toEvent(path, { token }))),
  }).map(([name, call]) => ({
    mistake: `a route written with the API's stage, for ${name}`,
    tries: async ([rule, path], { options }) =>
      void (await call(withRoutes({ ...ADMIN_ONLY, path: rule }), options, path)),
    wrong: [["/prod/admin/*", "/admin/x"]],
    says: ["config.routes[0].path", "Leave the stage out"],
    right: [
      ["/admin/*", "/a"],
      ["/prod/admin/*", "/prod/a"],
    ],
  })),
];
