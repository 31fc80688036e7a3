// @ts-check
// JavaScript, because Serverless loads this file as it is, on whatever Node runs it.
const { readFileSync } = require("node:fs");
const { basename, join } = require("node:path");
const { bundle } = require("./bundle.cjs");
const { checkConfig, isStreamHandler } = require("./check-config.cjs");

/**
 * @typedef {Record<string, unknown>} Variables
 * @typedef {{ functionName?: string, enableSimpleResponses?: boolean, resultTtlInSeconds?: number }} Authorizer
 * @typedef {{ http?: { response?: { transferMode?: string } } }} Trigger
 * @typedef {{ handler?: string, environment?: Variables, url?: { invokeMode?: string }, events?: Trigger[] }} Definition
 * @typedef {object} Service
 * @property {{ environment?: Variables, httpApi?: { authorizers?: Record<string, Authorizer> } }} provider
 * @property {Record<string, Definition>} functions
 * @typedef {object} Serverless
 * @property {string} serviceDir
 * @property {Service} service
 * @property {{ commands: string[] }} processedInput
 * @property {(name: string) => { getRegion(): string }} getProvider
 * @property {{ Error: ErrorConstructor }} classes
 */

const ENTRIES = ["deploy/api.ts", "deploy/authorizer.ts", "deploy/whoami.ts"];
// As a member of an object that is itself a member, and not of those that have such names for other reasons.
const READS_THE_REQUEST =
  /(?<!"(?:assertion|headers|claims|tools|prompts|resources))"\s*:\s*\{[^{}]*?"(?:header|query|subdomain)"\s*:/;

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
 * A front that expects the other kind of answer can lose its status or its body, and the function cannot see that setting.
 * @param {Serverless} serverless
 * @param {string} name
 * @param {Definition} definition
 */
function checkStreaming({ serviceDir, classes }, name, { handler, url, events = [] }) {
  const entry = ENTRIES.find((each) => handler === `build/lambda/${basename(each, ".ts")}.handler`);
  if (!entry) return;
  const streams = isStreamHandler(readFileSync(join(serviceDir, entry), "utf8"));
  const frontsStream = [
    ...(url ? [url.invokeMode === "RESPONSE_STREAM"] : []),
    ...events.flatMap(({ http }) => (http ? [http.response?.transferMode?.toUpperCase() === "STREAM"] : [])),
  ];
  if (!frontsStream.includes(!streams)) return;
  const problem = streams
    ? `${entry} streams, so set url.invokeMode to RESPONSE_STREAM, and each http event's response.transferMode to STREAM.`
    : `It is set to stream, so use createStreamHandler in ${entry}.`;
  throw new classes.Error(`jotgate: functions.${name}: ${problem}`);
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
    const { error, warnings } = await checkConfig({
      file: join(serverless.serviceDir, "jotgate.config.json"),
      region: serverless.getProvider("aws").getRegion(),
      own,
      shared: provider.environment,
      isLocal,
    });
    if (error) throw new serverless.classes.Error(error);
    checkStreaming(serverless, name, definition);
    for (const note of [...warnings, ...cacheWarnings(serverless, name, own)]) notes.add(note);
  }
  for (const note of notes) console.warn(note);
}

module.exports = class JotgatePlugin {
  /** For a build script of the user's own. */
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
