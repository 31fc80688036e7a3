// @ts-check
const { readFileSync } = require("node:fs");

/** @typedef {Record<string, unknown>} Variables */

// Lambda sets these itself, and rejects a function that does.
const REGION = /^AWS_(?:DEFAULT_)?REGION$/;
const RESERVED =
  /^(?:_HANDLER|_X_AMZN_TRACE_ID|LAMBDA_(?:TASK_ROOT|RUNTIME_DIR)|AWS_(?:ACCESS_KEY(?:_ID)?|SECRET_ACCESS_KEY|SESSION_TOKEN|EXECUTION_ENV|LAMBDA_(?:FUNCTION_\w+|LOG_\w+_NAME|INITIALIZATION_TYPE|RUNTIME_API)))$/;
const MAX_VARIABLE_BYTES = 4096;

/**
 * Starts jotgate as the function will, and adds to `own` each variable of the shell's that it reads.
 * @param {{ file: string, region: string, own: Variables, shared?: Variables, isLocal?: boolean }} target
 * @returns {Promise<{ error?: string, warnings: string[] }>}
 */
async function checkConfig({ file, region, own, shared, isLocal }) {
  const { createAuthorizer } = await import("jotgate/lambda");
  /** @type {import("jotgate").LogEntry[]} */
  const entries = [];
  const env = new Proxy(own, {
    /** @param {Variables} variables @param {string} name */
    get(variables, name) {
      if (REGION.test(name)) return region;
      if (RESERVED.test(name)) {
        entries.push({ level: "error", event: "config_invalid", detail: `${name} is Lambda's own; use another name` });
      }
      const given = own[name] ?? shared?.[name];
      if (given === undefined && process.env[name]) variables[name] = process.env[name];
      return given ?? own[name];
    },
  });
  createAuthorizer(readFileSync(file), { env, log: (entry) => void entries.push(entry) });
  const warnings = entries
    .filter(({ event }) => event === "config_warning")
    .map(({ place, detail }) => `jotgate: warning: ${place}: ${detail}`);
  const fault = entries.find(({ event }) => event === "config_invalid");
  if (fault)
    return { warnings, error: `${own.JOTGATE_CONFIG ? "JOTGATE_CONFIG" : "jotgate.config.json"}: ${fault.detail}` };
  if (isLocal || Buffer.byteLength(JSON.stringify({ ...shared, ...own })) <= MAX_VARIABLE_BYTES) return { warnings };
  return { warnings, error: "jotgate: the config's variables hold more than Lambda's 4 KB" };
}

/** @param {string} source A function's entry file. */
function isStreamHandler(source) {
  return /^[^/\n]*\bcreateStreamHandler\b/m.test(source);
}

module.exports = { checkConfig, isStreamHandler };
