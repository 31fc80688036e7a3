import type { RequestGate } from "../../http/request-gate.ts";

type Runtime = Partial<typeof import("cloudflare:workers")>;

/** Gives a gate the Worker's bindings and `waitUntil`, where its caller does not. */
export function withWorkersRuntime<Claims>(gate: RequestGate<Claims>): RequestGate<Claims> {
  let runtime: Runtime | undefined;
  return {
    async check(request, env, context) {
      // With the catch, a bundler that does not know this module leaves it to the runtime.
      runtime ??= await import("cloudflare:workers").catch((): Runtime => ({}));
      const { waitUntil } = runtime;
      return gate.check(request, env ?? runtime.env, context ?? (waitUntil && { waitUntil }));
    },
  };
}
