// @ts-check
// JavaScript, because Serverless loads this file as it is, on whatever Node runs it.
const { readFileSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { build } = require("esbuild");

/**
 * @typedef {object} Serverless
 * @property {string} serviceDir
 * @property {{ provider: { environment: Record<string, unknown> } }} service
 * @property {{ commands: string[] }} processedInput
 */

/**
 * Checks the config, and hands the functions each variable that it names.
 * @param {Serverless} serverless
 */
async function passVariables({ serviceDir, service: { provider } }) {
  const { createVerifier } = await import("jotgate");
  const env = new Proxy(provider.environment, {
    /** @param {Record<string, unknown>} environment @param {string} name */
    get(environment, name) {
      environment[name] ??= process.env[name];
      return environment[name];
    },
  });
  createVerifier(readFileSync(join(serviceDir, "jotgate.config.json")), { env });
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
        // A local run has no table unless it is given a local DynamoDB, and must not write to a deployed one.
        if (/^(?:offline|invoke)/.test(command) && !process.env.AWS_ENDPOINT_URL_DYNAMODB) {
          serverless.service.provider.environment.JOTGATE_TABLE = "";
        }
        await passVariables(serverless);
        await bundle(serverless.serviceDir);
      },
    };
  }
};
