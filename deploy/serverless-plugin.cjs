// @ts-check
// JavaScript, because Serverless loads this file as it is, on whatever Node runs it.
const { readFileSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { build } = require("esbuild");

/**
 * @typedef {Record<string, unknown>} Variables
 * @typedef {object} Service
 * @property {{ environment?: Variables }} provider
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
 * Checks the config, and hands its variables to the functions that run jotgate, and to no others.
 * @param {Serverless} serverless
 * @param {boolean} isLocal
 */
async function passVariables(serverless, isLocal) {
  const { provider, functions } = serverless.service;
  const notes = new Set();
  for (const definition of Object.values(functions)) {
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
    if (!isLocal && Buffer.byteLength(JSON.stringify({ ...provider.environment, ...own })) > MAX_VARIABLE_BYTES) {
      throw new serverless.classes.Error("jotgate: the config's variables hold more than Lambda's 4 KB");
    }
  }
  for (const note of notes) console.warn(note);
}

/** @param {string} serviceDir */
async function bundle(serviceDir) {
  await build({
    absWorkingDir: serviceDir,
    entryPoints: ["deploy/api.ts", "deploy/authorizer.ts", "deploy/whoami.ts"],
    outdir: "build/lambda",
    bundle: true,
    minify: true,
    platform: "node",
    // For a node target esbuild rewrites, and so keeps, an unused regex of valibot's that is slow to compile.
    target: "es2024",
    // Starts faster than an ES module.
    format: "cjs",
  });
  writeFileSync(join(serviceDir, "build/lambda/package.json"), '{ "type": "commonjs" }\n');
}

module.exports = class JotgatePlugin {
  /** @param {Serverless} serverless */
  constructor(serverless) {
    this.hooks = {
      initialize: async () => {
        const command = serverless.processedInput.commands.join(" ");
        if (!/^(?:package|deploy|deploy function|offline.*|invoke local)$/.test(command)) return;
        await passVariables(serverless, /^(?:offline|invoke)/.test(command));
        await bundle(serverless.serviceDir);
      },
    };
  }
};
