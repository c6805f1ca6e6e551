// One report: the decision and why, the doubts, and then the estimates.

import { h } from "./dom.js";
import { count, counted, percent, short, words } from "./format.js";
import { metricCards } from "./metrics.js";
import { badge, card, facts, numberColumn, outcomeOf, progressBar, prose, table } from "./parts.js";
import { systemCards } from "./systems.js";

const MOST_WARNINGS = 5;

/**
 * `chosen` holds the reader's choice of metric, system and difference, and `choose` adds to it. A saved report is
 * not `live`: no simulator is waiting for its decision. A live one has buttons for its `downloads`.
 */
export function sessionView({ report, history, progress }, { chosen, choose, live, downloads }) {
  const estimates = report.systems ? systemCards : metricCards;
  return [
    h(
      "div.title.split",
      {},
      h("div", {}, h("h1", {}, report.name), h("p.muted", {}, question(report.specification))),
      downloads && h("div.downloads", {}, downloads),
    ),
    decisionCard(report, progress, live),
    h("div", {}, warningsCard(report.warnings)),
    estimates({ report, history, chosen, choose, stop: live ? report.at_stop : null }),
    report.allocation && allocationCard(report.allocation),
    h("details", {}, h("summary", {}, "Specification"), h("pre", {}, given(report.specification))),
  ];
}

function question(spec) {
  const { relative, absolute } = spec.precision ?? {};
  const targets = [percent(relative, 6), short(absolute, 6)].filter(Boolean).map((target) => `±${target}`);
  return [
    words(spec.kind),
    `${percent(spec.confidence, 6)} confidence${spec.joint === false ? " for each interval" : ""}`,
    targets.length && `target ${targets.join(" or ")}`,
    spec.best && `${spec.best === "min" ? "lowest" : "highest"} is best`,
    spec.indifference && `indifference ${short(spec.indifference, 6)}`,
    spec.common_random_numbers && "common random numbers",
  ]
    .filter(Boolean)
    .join(" · ");
}

function decisionCard(report, progress, live) {
  const { tone: present, headline } = outcomeOf(report);
  // A file gets no more data, so there a result that is not ready is one to doubt.
  const tone = present === "busy" && !live ? "doubt" : present;
  const later = report.at_stop ? report.observations - report.at_stop.observations : 0;
  const title = report.best == null ? headline : `${headline}: ${report.best}`;
  return h(
    `section.card.decision.${tone}`,
    {},
    h(
      "div.why",
      {},
      h("h2", { ariaLive: "polite" }, live ? [badge(tone, words(report.decision)), " ", title] : badge(tone, title)),
      h("p", {}, prose(report.detail)),
      (report.notes ?? []).map((note) => h("p.muted", {}, prose(note.detail))),
      later > 0 && h("p.muted", {}, `The figures below include ${counted(later, "observation")} after the stop.`),
    ),
    h(
      "div.how-far",
      {},
      facts({
        Observations: count(report.observations),
        "Stopped at": later > 0 ? count(report.at_stop.observations) : null,
        "More needed": report.more_needed ? `≈ ${short(report.more_needed, 2)}` : null,
        Budget: count(report.specification.max_observations),
        Pending: count(report.pending || null),
        Missing: count(report.missing || null),
      }),
      progress != null && progressBar(progress, tone),
    ),
  );
}

function warningsCard(warnings) {
  if (!warnings.length) return null;
  const item = ({ code, metric, detail }) =>
    h(
      "li",
      {},
      badge("doubt", words(code)),
      h("span", {}, metric != null && [h("strong", {}, metric), ": "], prose(detail)),
    );
  const [first, rest] = [warnings.slice(0, MOST_WARNINGS), warnings.slice(MOST_WARNINGS)];
  return h(
    "section.card.warnings",
    { ariaLabel: "Warnings" },
    h("ul", {}, first.map(item)),
    rest.length > 0 &&
      h("details", {}, h("summary", {}, counted(rest.length, "more warning")), h("ul", {}, rest.map(item))),
  );
}

function allocationCard(allocation) {
  const columns = [
    { heading: "Stratum", cell: ([name]) => name },
    numberColumn("Share of the next observations", ([, share]) => percent(share)),
  ];
  return card("Strata", table("Strata", Object.entries(allocation), columns));
}

/** Without the fields that are switched off. A null precision and a false `joint` stay: they are not defaults. */
function given(spec) {
  const isOff = (key, value) => (value === null && key !== "precision") || (value === false && key !== "joint");
  // The levels of factors and the parameters of systems are the user's own values, and may well be false.
  const own = new Set([spec.factors, spec.systems].flatMap((each) => Object.values(each ?? {})));
  function shown(key, value) {
    return isOff(key, value) && !own.has(this) ? undefined : value;
  }
  return JSON.stringify(spec, shown, 2);
}
