// @ts-check
const { readFileSync, writeFileSync } = require("node:fs");
const { basename, dirname, join } = require("node:path");
const { build } = require("esbuild");

const JOTGATE = join(dirname(require.resolve("jotgate/package.json")), "dist");
const FRONT_IMPORT = /import\(("[^"]*http-front\.js")\)/;

/**
 * Every request to a handler needs its HTTP front, and the authorizer none. As a plain import the front is dropped where
 * it is unused. As it stands, esbuild would wrap each module that it shares in a function, which Node parses twice.
 * @type {import("esbuild").Plugin}
 */
const frontWithin = {
  name: "HTTP front",
  setup({ onLoad }) {
    onLoad({ filter: /handler\.js$/ }, ({ path }) => {
      if (!path.startsWith(JOTGATE)) return undefined;
      const source = readFileSync(path, "utf8");
      const [call, from] = FRONT_IMPORT.exec(source) ?? [];
      if (!call) return undefined;
      return { contents: `import * as httpFront from ${from};\n${source.replace(call, "Promise.resolve(httpFront)")}` };
    });
  },
};

/**
 * Bundles each entry into `outdir`. What jotgate imports only on use, such as revocation or JWE, becomes a file of its
 * own, which a function without it never parses. Each is whole, because shared chunks take longer to load than they save.
 * @param {string[]} entries
 * @param {string} outdir
 */
async function bundle(entries, outdir) {
  /** @type {Map<string, string>} */
  const files = new Map(entries.map((entry) => [entry, basename(entry).replace(/\.\w+$/, "")]));
  /** @type {import("esbuild").Plugin} */
  const apart = {
    name: "optional parts",
    setup({ onResolve }) {
      onResolve({ filter: /^\./ }, ({ kind, path, resolveDir, importer }) => {
        // The functions' own imports are left as they are.
        if (kind !== "dynamic-import" || !importer.startsWith(JOTGATE)) return undefined;
        const name = `jotgate-${basename(path, ".js")}`;
        files.set(join(resolveDir, path), name);
        return { path: `./${name}.js`, external: true };
      });
    },
  };
  for (const [entry, name] of files) {
    await build({
      entryPoints: [entry],
      outfile: join(outdir, `${name}.js`),
      bundle: true,
      minify: true,
      platform: "node",
      // For a node target esbuild rewrites, and so keeps, an unused regex of valibot's that is slow to compile.
      target: "es2024",
      // Both start faster than an ES module.
      format: "cjs",
      supported: { "dynamic-import": false },
      plugins: [frontWithin, apart],
    });
  }
  writeFileSync(join(outdir, "package.json"), '{ "type": "commonjs" }\n');
}

module.exports = { bundle };
