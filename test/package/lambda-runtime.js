// AWS's own runtime client, run against a stand-in for the Runtime API.
import { EventEmitter, once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { listenForTest } from "../support/http.js";
import { USER_ENV } from "../support/packed.js";
import { mustRun, startProcess } from "../support/process.js";

// The native addon only makes these three calls, and takes cmake and minutes to build.
const ADDON = `
const base = "http://" + process.env.AWS_LAMBDA_RUNTIME_API + "/2018-06-01/runtime/invocation/";
const post = (kind) => (id, body) => void fetch(base + id + "/" + kind, { method: "POST", body });
require.extensions[".node"] = (module) => {
  module.exports = { done: post("response"), error: post("error") };
};`;

export async function installRuntime(folder) {
  writeFileSync(join(folder, "package.json"), '{ "private": true }');
  const flags = ["--prefer-offline", "--ignore-scripts"];
  await mustRun("npm", ["install", ...flags, "aws-lambda-ric@4.0.2"], { cwd: folder, env: USER_ENV });
  writeFileSync(join(folder, "node_modules/aws-lambda-ric/rapid-client.node"), "");
  writeFileSync(join(folder, "addon.cjs"), ADDON);
}

/** Takes the head off a streamed answer. `chunks` then gives the body, and `trailers` what followed it. */
async function splitHead(incoming) {
  const source = incoming[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  const endOfHead = () => start.indexOf(Buffer.alloc(8));
  while (endOfHead() < 0) {
    const { value, done } = await source.next();
    if (done) throw new Error(`The answer has no head: ${start}`);
    start = Buffer.concat([start, value]);
  }
  const chunks = (async function* () {
    if (start.length > endOfHead() + 8) yield start.subarray(endOfHead() + 8);
    yield* source;
  })();
  return { ...JSON.parse(start.subarray(0, endOfHead())), chunks };
}

/** `invoke` gives the function's answer as soon as its head has come. */
export async function startFunction(folder, code, handler, env) {
  const api = new EventEmitter();
  const waiting = [];
  const { url } = await listenForTest((incoming, response) => {
    if (!incoming.url.endsWith("/next")) {
      incoming.on("end", () => response.writeHead(202).end("{}"));
      return api.emit("answer", incoming);
    }
    waiting.push(response);
    api.emit("next");
  });
  const node = ["--max-old-space-size=128", "--require", join(folder, "addon.cjs")];
  const running = startProcess(process.execPath, [...node, join(folder, "node_modules/aws-lambda-ric/index.mjs")], {
    env: {
      AWS_LAMBDA_RUNTIME_API: new URL(url).host,
      AWS_LAMBDA_NODEJS_USE_ALTERNATIVE_CLIENT_1: "true",
      AWS_LAMBDA_FUNCTION_NAME: "api",
      AWS_LAMBDA_FUNCTION_VERSION: "1",
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: "128",
      AWS_LAMBDA_LOG_GROUP_NAME: "group",
      AWS_LAMBDA_LOG_STREAM_NAME: "stream",
      LAMBDA_TASK_ROOT: code,
      _HANDLER: handler,
      ...env,
    },
  });
  onTestFinished(running.stop);
  const died = running.closed.then(() => Promise.reject(new Error(running.output)));
  died.catch(() => {});

  running.invoke = async (event, { seconds = 60 } = {}) => {
    if (waiting.length === 0) await Promise.race([once(api, "next"), died]);
    const headers = {
      "lambda-runtime-aws-request-id": crypto.randomUUID(),
      "lambda-runtime-deadline-ms": Date.now() + seconds * 1000,
      "lambda-runtime-invoked-function-arn": "arn:aws:lambda:us-east-1:123456789012:function:api",
    };
    waiting.shift().writeHead(200, headers).end(JSON.stringify(event));
    const [incoming] = await Promise.race([once(api, "answer"), died]);
    if (!incoming.headers["content-type"].includes("http-integration-response"))
      return { result: JSON.parse(Buffer.concat(await incoming.toArray())) };
    const answer = await splitHead(incoming);
    const rest = async () => {
      const text = Buffer.concat(await Array.fromAsync(answer.chunks)).toString();
      const error = incoming.trailers["lambda-runtime-function-error-body"];
      return { text, error: error && JSON.parse(atob(error)).errorMessage };
    };
    return { ...answer, rest };
  };
  return running;
}
