// Where an Express 4 or 5 app has our middleware. An app that cannot be read has no layers.
import type { AppGate } from "./app-gate.ts";

interface Layer {
  handle?: { stack?: Layer[] };
  route?: { stack?: Layer[] };
  /** Express 4 leaves here what `match` took of the path. */
  path?: string;
  match(path: string): boolean | { path?: string };
}

export interface ExpressApp {
  parent?: ExpressApp;
  _router?: { stack?: Layer[] };
  router?: { stack?: Layer[] };
}

/** One use of a middleware, with the layers that lead to it. */
export interface Placement {
  appGate: AppGate;
  layers: Layer[];
}

const MAX_DEPTH = 16;

export const GATE_BY_MIDDLEWARE = new WeakMap<object, AppGate>();

function placementsIn(stack: Layer[] | undefined, above: Layer[]): Placement[] {
  if (!Array.isArray(stack) || above.length > MAX_DEPTH) return [];
  return stack.flatMap((layer) => {
    const appGate = layer.handle && GATE_BY_MIDDLEWARE.get(layer.handle);
    const layers = [...above, layer];
    return appGate ? { appGate, layers } : placementsIn(layer.route?.stack ?? layer.handle?.stack, layers);
  });
}

function stackOf(app: ExpressApp): Layer[] | undefined {
  // In Express 4, reading `router` throws.
  return ("lazyrouter" in app ? app._router : app.router)?.stack;
}

export function placementsOf(app: ExpressApp): Placement[] {
  return app.parent ? placementsOf(app.parent) : placementsIn(stackOf(app), []);
}

function layersIn(stack: Layer[] | undefined, depth: number): Layer[] {
  if (!Array.isArray(stack) || depth > MAX_DEPTH) return [];
  return stack.flatMap((layer) => [layer, ...layersIn(layer.route?.stack ?? layer.handle?.stack, depth + 1)]);
}

/** Those of its routers and routes too. */
export function layersOf(app: ExpressApp): Layer[] {
  return layersIn(stackOf(app), 0);
}

/** Whether it was given to one route, as in `app.get(path, middleware, handler)`. */
export function isOnOneRoute({ layers }: Placement): boolean {
  return layers.some(({ route }) => route);
}

export function covers({ layers }: Placement, path: string): boolean {
  let rest = path;
  try {
    for (const layer of layers) {
      const match = layer.match(rest);
      if (!match || layer.route) return Boolean(match);
      rest = rest.slice((match === true ? layer.path : match.path)?.length) || "/";
    }
    return true;
  } catch {
    // A parameter with a bad escape.
    return false;
  }
}
