// wiki-links(): a row { page, target, label } for each [[link]] in the text of a MediaWiki dump's pages.
import { definePlugin } from "xmlsluice";

const NOT_WIKITEXT = /<!--[\s\S]*?-->|<(nowiki|pre|math|source|syntaxhighlight)(?:\s[^>]*)?(?<!\/)>[\s\S]*?<\/\1>/gi;
/** The label is looked at but not consumed: the caption of an image may hold further links. */
const LINK = /\[\[([^[\]{}|<>\n]+)(?:\]\]|\|(?=([^[\]]*)\]\]|))/g;

/** As MediaWiki names a page: no section, spaces for underscores, and a capital first. */
function titleOf(target: string): string {
  const [first = "", ...rest] = target
    .split("#")[0]
    .replace(/[_\s]+/g, " ")
    .replace(/^ ?:/, "")
    .trim();
  return first.toUpperCase() + rest.join("");
}

export default definePlugin({
  name: "mediawiki",
  watches: {
    "wiki-links": {
      path: "/mediawiki/page",
      columns: { page: "string", target: "string", label: "string" },
      create: (context) => ({
        start(): void {
          let page = "";
          context.add({
            path: "title/text()",
            leaf(title): void {
              page += title.value;
            },
          });
          context.add({
            path: "revision/text/text()",
            leaf(text): void {
              for (const [, link, label] of text.value.replace(NOT_WIKITEXT, "").matchAll(LINK)) {
                const target = titleOf(link);
                if (target !== "") context.emit({ page, target, label });
              }
            },
          });
        },
      }),
    },
  },
});
