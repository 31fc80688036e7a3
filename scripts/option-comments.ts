import { registerHooks } from "node:module";

const SCHEMA_FILE = /\/src\/(?:config\/(?:[\w-]+-)?schema|presets\/[\w-]+)\.ts$/;
const COMMENTED_OPTION = /\/\*\* (.+) \*\/\n\s*(\$?\w+)(?=[:,])/g;

const keyFor = (option: string): string => `comment on ${option}`;

/**
 * An option is described once, in the comment that editors show on hover. Schema files that are imported after this
 * call keep each comment beside its option, under a symbol, for the JSON Schema. Deployments carry none of that text.
 */
export function keepOptionComments(): void {
  registerHooks({
    load(url, context, next) {
      const loaded = next(url, context);
      if (!SCHEMA_FILE.test(url)) return loaded;
      const source = String(loaded.source).replace(COMMENTED_OPTION, (_, comment: string, option: string) => {
        return `[Symbol.for("${keyFor(option)}")]: ${JSON.stringify(comment)},\n${option}`;
      });
      return { ...loaded, source };
    },
  });
}

export function commentOn(entries: object, option: string): string | undefined {
  return Reflect.get(entries, Symbol.for(keyFor(option)));
}
