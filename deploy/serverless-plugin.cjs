// @ts-check
// JavaScript, because Serverless loads this file as it is, on whatever Node runs it.
const { readFileSync, writeFileSync } = require("node:fs");
const { basename, dirname, join } = require("node:path");
const { build } = require("esbuild");

/**
 * @typedef {Record<string, unknown>} Variables
 * @typedef {{ functionName?: string, enableSimpleResponses?: boolean, resultTtlInSeconds?: number }} Authorizer
 * @typedef {object} Service
 * @property {{ environment?: Variables, httpApi?: { authorizers?: Record<string, Authorizer> } }} provider
 * @property {Record<string, { environment?: Variables }>} functions
 * @typedef {object} Serverless
 * @property {string} serviceDir
 * @property {Service} service
 * @property {{ commands: string[] }} processedInput
 * @property {(name: string) => { getRegion(): string }} getProvider
 * @property {{ Error: ErrorConstructor }} classes
 */

// Lambda sets these itself, and rejects a function that does.
const REGION = /^AWS_(?:DEFAULT_)?REGION$/;
const RESERVED =
  /^(?:_HANDLER|_X_AMZN_TRACE_ID|LAMBDA_(?:TASK_ROOT|RUNTIME_DIR)|AWS_(?:ACCESS_KEY(?:_ID)?|SECRET_ACCESS_KEY|SESSION_TOKEN|EXECUTION_ENV|LAMBDA_(?:FUNCTION_\w+|LOG_\w+_NAME|INITIALIZATION_TYPE|RUNTIME_API)))$/;
const JOTGATE = join(dirname(require.resolve("jotgate/package.json")), "dist");
const ENTRIES = ["deploy/api.ts", "deploy/authorizer.ts", "deploy/whoami.ts"];
// As a member of an object that is itself a member, and not of those that have such names for other reasons.
const READS_THE_REQUEST =
  /(?<!"(?:assertion|headers|claims|tools|prompts|resources))"\s*:\s*\{[^{}]*?"(?:header|query|subdomain)"\s*:/;
const MAX_VARIABLE_BYTES = 4096;

/**
 * Starts jotgate as the function will, and adds to `own` each variable of the shell's that it reads.
 * @param {Serverless} serverless
 * @param {Variables} own
 * @returns {Promise<import("jotgate").LogEntry[]>}
 */
async function tryConfig(serverless, own) {
  const { createAuthorizer } = await import("jotgate/lambda");
  /** @type {import("jotgate").LogEntry[]} */
  const entries = [];
  const env = new Proxy(own, {
    /** @param {Variables} _ @param {string} name */
    get(_, name) {
      if (REGION.test(name)) return serverless.getProvider("aws").getRegion();
      if (RESERVED.test(name)) {
        entries.push({ level: "error", event: "config_invalid", detail: `${name} is Lambda's own; use another name` });
      }
      const given = own[name] ?? serverless.service.provider.environment?.[name];
      if (given === undefined && process.env[name]) own[name] = process.env[name];
      return given ?? own[name];
    },
  });
  const config = readFileSync(join(serverless.serviceDir, "jotgate.config.json"));
  createAuthorizer(config, { env, log: (entry) => void entries.push(entry) });
  return entries;
}

/**
 * API Gateway reuses a cached simple response for every route, and the function cannot see that setting.
 * @param {Serverless} serverless
 * @param {string} functionName
 * @param {Variables} own
 * @returns {string[]}
 */
function cacheWarnings({ service, serviceDir, classes }, functionName, own) {
  const text = String(own.JOTGATE_CONFIG ?? readFileSync(join(serviceDir, "jotgate.config.json"), "latin1"));
  // The file may be UTF-16.
  if (!/"routes"\s*:/.test(text.replaceAll("\0", ""))) return [];
  const caching = Object.entries(service.provider.httpApi?.authorizers ?? {}).filter(
    ([, each]) => each.functionName === functionName && Number(each.resultTtlInSeconds) > 0,
  );
  if (caching[0] && READS_THE_REQUEST.test(text.replaceAll("\0", ""))) {
    throw new classes.Error(
      `jotgate: authorizers.${caching[0][0]}.resultTtlInSeconds: A cached answer would skip the conditions on a header, the query or the subdomain. Set this to 0.`,
    );
  }
  return caching
    .filter(([, each]) => each.enableSimpleResponses)
    .map(
      ([name]) =>
        `jotgate: warning: authorizers.${name}.resultTtlInSeconds: A token that passed one route then passes all the others. Set this to 0.`,
    );
}

/**
 * Checks the config, and hands its variables to the functions that run jotgate, and to no others.
 * @param {Serverless} serverless
 * @param {boolean} isLocal
 */
async function passVariables(serverless, isLocal) {
  const { provider, functions } = serverless.service;
  const notes = new Set();
  for (const [name, definition] of Object.entries(functions)) {
    // In a serverless.yml that sets the table for every function, every function may run jotgate.
    if (!("JOTGATE_TABLE" in { ...provider.environment, ...definition.environment })) continue;
    definition.environment ??= {};
    const own = definition.environment;
    // A local run has no table unless it is given a local DynamoDB, and must not write to a deployed one.
    if (isLocal && !process.env.AWS_ENDPOINT_URL_DYNAMODB) own.JOTGATE_TABLE = "";
    const entries = await tryConfig(serverless, own);
    const origin = own.JOTGATE_CONFIG ? "JOTGATE_CONFIG" : "jotgate.config.json";
    for (const { event, place, detail } of entries) {
      if (event === "config_invalid") throw new serverless.classes.Error(`${origin}: ${detail}`);
      if (event === "config_warning") notes.add(`jotgate: warning: ${place}: ${detail}`);
    }
    for (const note of cacheWarnings(serverless, name, own)) notes.add(note);
    if (!isLocal && Buffer.byteLength(JSON.stringify({ ...provider.environment, ...own })) > MAX_VARIABLE_BYTES) {
      throw new serverless.classes.Error("jotgate: the config's variables hold more than Lambda's 4 KB");
    }
  }
  for (const note of notes) console.warn(note);
}

/**
 * Bundles each entry into `outdir`. What jotgate imports only on use, such as revocation or JWE, becomes a file of its
 * own, which a function without it never parses. Each is whole, because shared chunks take longer to load than they save.
 * @param {string[]} entries
 * @param {string} outdir
 */
async function bundle(entries, outdir) {
  /** @type {Map<string, string>} */
  const files = new Map(entries.map((entry) => [entry, basename(entry).replace(/\.\w+$/, "")]));
  /** @type {import("esbuild").Plugin} */
  const apart = {
    name: "optional parts",
    setup({ onResolve }) {
      onResolve({ filter: /^\./ }, ({ kind, path, resolveDir, importer }) => {
        // Every request needs the HTTP front, and the functions' own imports are left as they are.
        if (kind !== "dynamic-import" || !importer.startsWith(JOTGATE) || path.includes("http-front")) return undefined;
        const name = `jotgate-${basename(path, ".js")}`;
        files.set(join(resolveDir, path), name);
        return { path: `./${name}.js`, external: true };
      });
    },
  };
  for (const [entry, name] of files) {
    await build({
      entryPoints: [entry],
      outfile: join(outdir, `${name}.js`),
      bundle: true,
      minify: true,
      platform: "node",
      // For a node target esbuild rewrites, and so keeps, an unused regex of valibot's that is slow to compile.
      target: "es2024",
      // Both start faster than an ES module.
      format: "cjs",
      supported: { "dynamic-import": false },
      plugins: [apart],
    });
  }
  writeFileSync(join(outdir, "package.json"), '{ "type": "commonjs" }\n');
}

module.exports = class JotgatePlugin {
  static bundle = bundle;

  /** @param {Serverless} serverless */
  constructor(serverless) {
    this.hooks = {
      initialize: async () => {
        const command = serverless.processedInput.commands.join(" ");
        if (!/^(?:package|deploy|deploy function|offline.*|invoke local)$/.test(command)) return;
        await passVariables(serverless, /^(?:offline|invoke)/.test(command));
        const { serviceDir } = serverless;
        await bundle(
          ENTRIES.map((entry) => join(serviceDir, entry)),
          join(serviceDir, "build/lambda"),
        );
      },
    };
  }
};
