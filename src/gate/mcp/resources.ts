import { JotgateError } from "../../base/errors.ts";
import { atPlace, configError } from "../../base/faults.ts";
import { resourcesIn } from "../../config/resource-schema.ts";
import type { Settings } from "../../config/schema.ts";
import { withoutTrailingSlash } from "../../io/url.ts";
import { placeOf } from "../../io/validate.ts";
import { toList } from "../../token/json.ts";
import type { Issuer } from "../../verify/issuers.ts";
import type { GateRequest } from "../request.ts";
import { rulesFor } from "../routes/request-rules.ts";
import { Routes } from "../routes/routes.ts";
import type { Step } from "../step.ts";
import { compileResource, type Resource } from "./resource.ts";

function pathOf(url: URL | string): string {
  return withoutTrailingSlash(new URL(url).pathname);
}

function addressOf({ url }: Resource): string {
  return url.origin + pathOf(url);
}

/** The resources of a config, and which of them a request is for. */
export class Resources {
  readonly all: readonly Resource[];
  /** Set where the host is needed to tell them apart. It often is hidden where it is not. */
  readonly differInHost: boolean;
  /** Each resource as a route, so that a path is read in every way that it is for the rules. */
  readonly #routes: Routes | undefined;
  readonly #byRoute: readonly Resource[];

  constructor(settings: Settings, issuers: readonly Issuer[]) {
    this.all = resourcesIn(settings).map(({ config, steps }) =>
      compileResource(config, placeOf("config", steps), issuers),
    );
    if (new Set(this.all.map(({ url }) => url.hostname + pathOf(url))).size < this.all.length)
      throw configError("config.resource", "has one host and path twice; keep one");
    this.differInHost = new Set(this.all.map(({ url }) => url.hostname)).size > 1;
    // A proxy in front may have taken publicUrl's own path off.
    const bases = [...new Set(["", ...toList(settings.publicUrl ?? []).map(pathOf)])];
    const places = this.all
      .flatMap((resource) =>
        bases
          .filter((base) => `${pathOf(resource.url)}/`.startsWith(`${base}/`))
          .map((base) => ({ resource, path: `${pathOf(resource.url).slice(base.length)}/*` })),
      )
      .sort((a, b) => b.path.length - a.path.length);
    this.#byRoute = places.map(({ resource }) => resource);
    const asRoutes = places.map(({ resource, path }) => ({
      path,
      host: this.differInHost ? resource.url.hostname : undefined,
    }));
    this.#routes = this.all.length > 1 ? atPlace("config.resource", () => new Routes(asRoutes)) : undefined;
  }

  /** The resource of each reading of the request, the literal one's first. Throws for a request that cannot be read. */
  readingsOf(request: GateRequest): (Resource | undefined)[] {
    if (!this.#routes) return [this.all[0]];
    return rulesFor(this.#routes, request).map(({ rule }) => rule.route && this.#byRoute[rule.route.index]);
  }

  /** The first, for a request that is for none of them. */
  of(request: GateRequest): Resource {
    try {
      return this.readingsOf(request)[0] ?? (this.all[0] as Resource);
    } catch {
      return this.all[0] as Resource;
    }
  }
}

/** One entry's `audience` lists every resource, so without this each would take the others' tokens. */
export function audienceStep(resources: Resources): Step {
  return {
    onToken({ request }, { payload }) {
      const audiences = toList(payload.aud).map((aud) => withoutTrailingSlash(String(aud)));
      const isNamed = (resource: Resource | undefined): boolean =>
        resource !== undefined && audiences.includes(addressOf(resource));
      if (!resources.all.some(isNamed) || resources.readingsOf(request).every(isNamed)) return undefined;
      throw new JotgateError(
        "audience_mismatch",
        "The token is for one of the config's resources, and this request's host and path are not that one's.",
      );
    },
  };
}
