import type { FastifyPluginAsync } from "fastify";
import { configError } from "../../base/errors.ts";
import type { ConfigSource } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Options } from "../../core/core.ts";
import type { JwtPayload } from "../../token/decode.ts";
import { createAppGate } from "./app-gate.ts";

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

const plugin: FastifyPluginAsync<FastifyOptions> = async (app, { config, options, ...others }) => {
  if (config === undefined || Object.keys(others).length > 0) {
    throw configError(
      "app.register(jotgate, ...)",
      "takes { config, options } and nothing else; rules match the whole path",
    );
  }
  const judge = createAppGate(config, options);
  if (!app.hasRequestDecorator("auth")) app.decorateRequest("auth", undefined);

  // With a callback, because after an async hook Fastify goes on to the handler unless the reply has ended.
  app.addHook("onRequest", (request, reply, done) => {
    const act = (verdict: Awaited<ReturnType<typeof judge>>): void => {
      for (const [name, value] of verdict.answer ? verdict.answer.headers : verdict.corsHeaders) {
        const earlier = name === "vary" && reply.getHeader(name);
        reply.header(name, earlier ? `${earlier}, ${value}` : value);
      }
      if (verdict.answer) {
        const { status, body } = verdict.answer;
        // As bytes, or Fastify would add a charset to the content type.
        reply.code(status).send(body && Buffer.from(body));
        return;
      }
      request.auth = verdict.payload;
      done();
    };
    judge({ message: request.raw, parsedQuery: request.query }).then(act).catch(done);
  });
};

/** Puts the whole policy, routes included, in front of a Fastify app, and sets `request.auth`. */
export const jotgate: FastifyPluginAsync<FastifyOptions> = /* @__PURE__ */ Object.assign(plugin, {
  // Without this, Fastify would keep the hook to the plugin's own routes.
  [Symbol.for("skip-override")]: true,
  [Symbol.for("fastify.display-name")]: "jotgate",
});
