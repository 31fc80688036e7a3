import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { FastifyInstance, FastifyPluginAsync, onRequestHookHandler } from "fastify";
import { configError } from "../../base/faults.ts";
import type { ConfigSource } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Options } from "../../core/core.ts";
import { warnOfMount } from "../../gate/routes/mounts.ts";
import { withoutTrailingSlash } from "../../io/url.ts";
import type { JwtPayload } from "../../token/decode.ts";
import { type AppGate, type AppVerdict, createAppGate } from "./app-gate.ts";
import { onUnjudgedSuccess, warnIfProtected, watchListeners } from "./bypass.ts";
import { runBeforeMiddleware } from "./fastify-order.ts";

declare module "fastify" {
  interface FastifyRequest {
    /** The verified token's claims. Undefined where the request passed with no identity. */
    auth?: JwtPayload;
  }
}

export interface FastifyOptions {
  config: ImportedConfig | ConfigSource;
  options?: Options;
}

const HOOK_NAME = "jotgateCheck";
const REGISTER_FIRST = "Register jotgate on the root app, before other plugins and hooks.";

/** The scopes of each server's app that have jotgate. */
let scopesByServer: WeakMap<object, { appGate: AppGate; isRoot: boolean; prefix: string }[]> | undefined;

function watchScope(app: FastifyInstance, appGate: AppGate): void {
  const isRoot = Object.getPrototypeOf(app) === Object.prototype;
  if (!scopesByServer) {
    onUnjudgedSuccess(({ request, server }) => {
      for (const scope of scopesByServer?.get(server) ?? []) {
        warnIfProtected(scope.appGate, request, () => scope.isRoot, REGISTER_FIRST);
      }
    });
  }
  scopesByServer ??= new WeakMap();
  const scopes = scopesByServer.get(app.server) ?? [];
  scopesByServer.set(app.server, scopes);
  scopes.push({ appGate, isRoot, prefix: app.prefix });
  if (isRoot) return;
  app.addHook("onReady", async () => {
    const isGated = (path: string): boolean =>
      scopes.some(({ prefix }) => `${path}/`.startsWith(`${withoutTrailingSlash(prefix)}/`));
    if (app.prefix) warnOfMount(appGate.routes, app.prefix, appGate.warn, isGated);
    // Only the root's hooks run for a path that has no route.
    if (appGate.signIn && !scopes.some((scope) => scope.isRoot))
      appGate.warn("config.signIn", `Sign-in's routes are not reached from here. ${REGISTER_FIRST}`);
    if (app.printRoutes({ includeHooks: true }).includes(HOOK_NAME)) return;
    appGate.warn(
      "app.register(jotgate)",
      "This is inside a plugin that has no routes, and covers only that plugin. Register it on the root app, or wrap your plugin in fastify-plugin.",
    );
  });
}

function closeAfter(response: ServerResponse, socket: Socket): void {
  response.once("finish", () => socket.end(() => socket.destroy()));
}

const plugin: FastifyPluginAsync<FastifyOptions> = async (app, { config, options, ...others }) => {
  if (config === undefined || Object.keys(others).length > 0) {
    throw configError(
      "app.register(jotgate, ...)",
      "takes { config, options } and nothing else; rules match the whole path",
    );
  }
  const appGate = createAppGate(config, options, { canThrow: true });
  const lookAtServer = watchListeners(appGate.warn);
  if (!app.hasRequestDecorator("auth")) app.decorateRequest("auth", undefined);

  // With a callback, because after an async hook Fastify goes on to the handler unless the reply has ended.
  const check: onRequestHookHandler = (request, reply, done) => {
    const act = (verdict: AppVerdict): void => {
      for (const [name, value] of verdict.answer ? verdict.answer.headers : verdict.headers) {
        const earlier = name === "vary" && reply.getHeader(name);
        reply.header(name, earlier ? `${earlier}, ${value}` : value);
      }
      if (verdict.answer) {
        const { status, body } = verdict.answer;
        // Node has let go of an upgrade's socket, and @fastify/websocket closes it only if its own hook has run.
        if (Reflect.get(request.raw, "upgrade"))
          closeAfter(reply.header("connection", "close").raw, request.raw.socket);
        reply.code(status);
        if (verdict.refusal) throw verdict.refusal;
        // As bytes, or Fastify would add a charset to the content type.
        reply.send(body && Buffer.from(body));
        return;
      }
      request.auth = verdict.auth as JwtPayload | undefined;
      done();
    };
    lookAtServer(app.server);
    appGate
      .judge({ message: request.raw, response: reply.raw, parsedQuery: request.query, withAddress: request })
      .then(act)
      .catch(done);
  };
  // A minifier would take the name by which printRoutes shows it.
  app.addHook("onRequest", Object.defineProperty(check, "name", { value: HOOK_NAME }));
  await app.after();
  if (!runBeforeMiddleware(app, check) && app.hasDecorator("use")) {
    appGate.warn(
      "app.register(jotgate)",
      "What app.use adds may answer before a token is asked for. Register jotgate before @fastify/express or @fastify/middie.",
    );
  }
  watchScope(app, appGate);
};

/** Puts the whole policy, routes included, in front of a Fastify app, and sets `request.auth`. */
export const jotgate: FastifyPluginAsync<FastifyOptions> = /* @__PURE__ */ Object.assign(plugin, {
  // Without this, Fastify would keep the hook to the plugin's own routes.
  [Symbol.for("skip-override")]: true,
  [Symbol.for("fastify.display-name")]: "jotgate",
});
