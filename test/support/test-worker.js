// The shipped Worker, with a control route that makes instances and injects their clock, log and store faults.
import { Hono } from "hono";
import { Hono as Hono5 } from "hono5";
import { createGate, createVerifier, memoryRevocations, sign } from "jotgate";
import { jotgate } from "jotgate/hono";
import { createWorker, kvStore, LimitCounters as ShippedCounters, RevocationLog as ShippedLog } from "jotgate/workers";
import { readKeySet } from "../../dist/keys/forms/key-set.js";
import { webCryptoBackend } from "../../dist/platforms/web/crypto.js";
import { durableCounters } from "../../dist/stores/cloudflare/counters.js";

/** Also runs a test's own SQL. */
export class RevocationLog extends ShippedLog {
  constructor(state) {
    super(state);
    this.sql = state.storage.sql;
  }

  async fetch(request) {
    if (!request.url.endsWith("/sql")) return super.fetch(request);
    return Response.json(this.sql.exec(await request.text()).toArray());
  }
}

/** Also forgets all that is not in its storage, as an idle object does, and tells how many rows it has written. */
export class LimitCounters {
  constructor({ storage }) {
    const exec = (...query) => {
      const cursor = storage.sql.exec(...query);
      const rows = cursor.toArray();
      this.rowsWritten += cursor.rowsWritten;
      return { toArray: () => rows };
    };
    this.rowsWritten = 0;
    this.wake = () => new ShippedCounters({ storage: { sql: { exec } } });
    this.shipped = this.wake();
  }

  fetch(request) {
    if (!request.url.endsWith("/sleep")) return this.shipped.fetch(request);
    this.shipped = this.wake();
    return Response.json(this.rowsWritten);
  }
}

const instances = new Map();
let now = 0;

function ofSuite(suite, { JOTGATE_KV: kv, ...namespaces }) {
  const apart = (namespace) => ({
    idFromName: (name) => namespace.idFromName(suite + name),
    get: (id) => namespace.get(id),
  });
  return {
    JOTGATE_KV: {
      get: (key, ...rest) => kv.get(suite + key, ...rest),
      put: (key, ...rest) => kv.put(suite + key, ...rest),
    },
    JOTGATE_REVOCATIONS: apart(namespaces.JOTGATE_REVOCATIONS),
    JOTGATE_LIMITS: apart(namespaces.JOTGATE_LIMITS),
  };
}

function watchedKv(kv, instance) {
  const watch =
    (operation, call) =>
    async (...parameters) => {
      instance.store[operation]++;
      if (instance.storeFault === "down") throw new Error("KV failed: 429 Too Many Requests");
      if (instance.storeFault === "hang") await scheduler.wait(20_000);
      return instance.storeFault === "corrupt" ? '{"version":1,"keys":' : call(...parameters);
    };
  return { get: watch("reads", kv.get.bind(kv)), put: watch("writes", kv.put.bind(kv)) };
}

/** Each `name` is an object of its own. */
function watchedLog(namespace, name, instance) {
  const fetchFrom = (id) => async (url, init) => {
    instance.logCalls++;
    if (instance.logFault === "down") throw new Error("Durable Object is overloaded.");
    if (instance.logFault === "denied") throw Object.assign(new Error("Busy."), { retryable: true, overloaded: true });
    if (instance.logFault === "blips" && instance.logCalls % 2)
      throw Object.assign(new Error("Network connection lost."), { retryable: true });
    if (instance.logFault === "hang") await scheduler.wait(20_000);
    return namespace.get(id).fetch(url, init);
  };
  return { idFromName: (own) => namespace.idFromName(`${name} ${own}`), get: (id) => ({ fetch: fetchFrom(id) }) };
}

function withMiddleware(App, config, options) {
  const app = new App().use(jotgate(config, options));
  return app.all("*", (c) => c.json({ headers: c.req.header(), url: c.req.url, payload: c.var.jwtPayload }));
}

function withGate(config, options, passesContext) {
  const gate = createGate(config, options);
  return {
    async fetch(request, ...context) {
      const result = await gate.check(request, ...(passesContext ? context : []));
      if (!result.ok) return result.response;
      const { headers, url } = result.request;
      return Response.json(
        { headers: Object.fromEntries(headers), url, payload: result.payload },
        { headers: result.headers },
      );
    },
  };
}

/** An app that wraps ours, and hands on a stream of its own making. */
function withOwnBody(config, options) {
  const worker = createWorker(config, options);
  return {
    fetch(request, ...context) {
      const reader = request.body.getReader();
      const body = new ReadableStream({
        async pull(controller) {
          const { value, done } = await reader.read();
          return done ? controller.close() : controller.enqueue(value);
        },
      });
      return worker.fetch(new Request(request, { body }), ...context);
    },
  };
}

const FRONTS = {
  "own body": withOwnBody,
  hono4: (config, options) => withMiddleware(Hono, config, options),
  hono5: (config, options) => withMiddleware(Hono5, config, options),
  gate: (config, options) => withGate(config, options, false),
  "revocations in memory": (config, options) => createWorker(config, { ...options, revocations: memoryRevocations() }),
  "gate with context": (config, options) => withGate(config, options, true),
};

const commands = {
  deploy({ id, config, env, front, storeFault, realClock, log, analytics, countsIn = "JOTGATE_LIMITS" }, bindings) {
    const instance = { logs: [], points: [], store: { reads: 0, writes: 0 }, logCalls: 0, pending: 0, storeFault };
    const options = { now: realClock ? undefined : () => now, log: (entry) => instance.logs.push(entry) };
    instance.worker = (FRONTS[front] ?? createWorker)(config, options);
    instance.env = { ...env, JOTGATE_KV: watchedKv(bindings.JOTGATE_KV, instance) };
    if (log) instance.env.JOTGATE_REVOCATIONS = watchedLog(bindings.JOTGATE_REVOCATIONS, log, instance);
    if (log) instance.env.JOTGATE_LIMITS = watchedLog(bindings[countsIn], log, instance);
    if (analytics) instance.env.JOTGATE_METRICS = { writeDataPoint: (point) => instance.points.push(point) };
    instances.set(id, instance);
  },
  async state({ id }) {
    const instance = instances.get(id);
    while (instance.pending > 0) await scheduler.wait(5);
    return { logs: instance.logs, points: instance.points, store: instance.store, logCalls: instance.logCalls };
  },
  breakLog({ id, fault }) {
    instances.get(id).logFault = fault;
  },
  schedule: ({ id }) => instances.get(id).worker.scheduled({}, instances.get(id).env),
  sign: ({ claims, options }) => sign(claims, options),
  verify: ({ config, token }) => createVerifier(config, { now: () => now }).verify(token),
  async withCryptoKeys({ algorithm, claims }) {
    const made = await crypto.subtle.generateKey(algorithm, false, ["sign", "verify"]);
    const [signing, trust] = made.publicKey
      ? [{ key: made.privateKey }, { keys: made.publicKey }]
      : [{ secret: made }, { secret: made }];
    const verifier = createVerifier(
      { issuers: [{ issuer: claims.iss, audience: claims.aud, ...trust }] },
      { now: () => now },
    );
    return verifier.verify(await sign(claims, signing));
  },
  async importAll({ document }) {
    const { keys } = readKeySet(document, { published: true });
    return (await Promise.all(keys.map((key) => webCryptoBackend(key, key.algorithms[0])))).length;
  },
  async sql({ log, query }, { JOTGATE_REVOCATIONS: namespace }) {
    const stub = namespace.get(namespace.idFromName(`${log} log`));
    return (await stub.fetch("https://log/sql", { method: "POST", body: query })).json();
  },
  async count({ name, calls, sleeps }, { JOTGATE_LIMITS: namespace }) {
    const named = { idFromName: () => namespace.idFromName(name), get: (id) => namespace.get(id) };
    if (sleeps) return (await named.get(named.idFromName()).fetch("https://counters/sleep")).json();
    const totals = [];
    for (const call of calls) totals.push(await durableCounters(named).add(...call));
    return totals;
  },
  status: ({ config }) => createVerifier(config).keys.status(),
  store: ({ operation, parameters }, { JOTGATE_KV }) => kvStore(JOTGATE_KV)[operation](...parameters),
};

export default {
  async fetch(request, bindings, context) {
    now = Number(request.headers.get("x-test-now"));
    const command = request.headers.get("x-test-command");
    if (command) {
      try {
        const own = ofSuite(request.headers.get("x-test-suite"), bindings);
        return Response.json({ result: await commands[command](await request.json(), own) });
      } catch ({ name, code, message }) {
        return Response.json({ error: { name, code, message } });
      }
    }
    const instance = instances.get(request.headers.get("x-test-instance"));
    const waitUntil = (work) => {
      instance.pending++;
      context.waitUntil(work.finally(() => instance.pending--));
    };
    if (request.headers.has("x-test-abandon")) {
      // Ends the request with its I/O under way, as a cancellation that no waitUntil outlives does.
      instance.worker.fetch(request, instance.env).catch(() => {});
      await scheduler.wait(Number(request.headers.get("x-test-abandon")));
      return new Response("abandoned");
    }
    return instance.worker.fetch(request, instance.env, { waitUntil });
  },
};
