import express from "express";
import express4 from "express4";
import Fastify from "fastify";
import { jotgate as forExpress } from "jotgate/express";
import { jotgate as forFastify } from "jotgate/fastify";
import { listen } from "./http.js";

const seenIn = ({ headers, url, originalUrl, query, auth, body }, { rawHeaders, headersDistinct }) => ({
  headers,
  rawHeaders,
  headersDistinct,
  url,
  originalUrl,
  query,
  auth,
  body,
});

function startExpress(framework, config, options, { mount = "/", rewrite } = {}) {
  const app = framework().use((request, _, next) => {
    if (rewrite) request.url = rewrite(request.url);
    next();
  });
  app.use(mount, framework.Router().use(forExpress(config, options)));
  return listen(app.use(framework.json()).use((request, response) => response.json(seenIn(request, request))));
}

async function startFastify(config, options, { mount, rewrite } = {}) {
  const app = Fastify({ rewriteUrl: rewrite && (({ url }) => rewrite(url)) });
  const echo = async (request) => seenIn(request, request.raw);
  const protect = async (scope) => {
    // Routes that came first, also those of other plugins, must be covered too.
    scope.register(async (inner) => inner.all("/*", echo));
    scope.register(forFastify, { config, options });
  };
  await (mount ? app.register(protect, { prefix: mount }) : protect(app));
  return { url: await app.listen({ host: "127.0.0.1", port: 0 }), close: () => app.close() };
}

/** Real apps behind our middleware, which answer with what their handler saw. */
export const NODE_APPS = {
  "Express 4": (...parameters) => startExpress(express4, ...parameters),
  "Express 5": (...parameters) => startExpress(express, ...parameters),
  Fastify: startFastify,
};
