import { readFileSync } from "node:fs";
import { Stack } from "aws-cdk-lib";
import { CfnMethod } from "aws-cdk-lib/aws-apigateway";
import { CfnUrl, type IFunction } from "aws-cdk-lib/aws-lambda";
import { isStreamHandler } from "./check-config.cjs";

/** For each Function URL and REST API method of the stack that calls the function, whether it streams. */
function frontsStream(handler: IFunction): boolean[] {
  const stack = Stack.of(handler);
  const asText = (value: unknown): string => JSON.stringify(stack.resolve(value) ?? null);
  const callsHandler = (target: unknown): boolean => asText(target).includes(asText(handler.functionArn));
  return stack.node.findAll().flatMap((each) => {
    if (each instanceof CfnUrl && callsHandler(each.targetFunctionArn)) return each.invokeMode === "RESPONSE_STREAM";
    if (each instanceof CfnMethod && callsHandler(each.integration))
      return stack.resolve(each.integration).responseTransferMode === "STREAM";
    return [];
  });
}

/** Stops the build if a front expects the other kind of answer: it could lose the answer's status or its body. */
export function checkStreaming(handler: IFunction, entry: string): void {
  const streams = isStreamHandler(readFileSync(entry, "utf8"));
  const problem = streams
    ? `${entry} streams, so give each Function URL invokeMode RESPONSE_STREAM, and each REST API integration responseTransferMode STREAM.`
    : `A Function URL or a REST API is set to stream, so use createStreamHandler in ${entry}.`;
  handler.node.addValidation({
    validate: () => (frontsStream(handler).includes(!streams) ? [`jotgate: ${problem}`] : []),
  });
}
