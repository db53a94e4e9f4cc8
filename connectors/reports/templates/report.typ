// Every string of `report` is shown as it is. Nothing here may pass one to `eval`.
#let report = json(bytes(sys.inputs.report))
#let muted = rgb("#444a52")
#let hairline = 0.4pt + rgb("#70767e")
#let tones = (
  good: (rgb("#e9f5ed"), rgb("#2e7d4f")),
  warning: (rgb("#fdf4e0"), rgb("#b97a00")),
  bad: (rgb("#fbeae8"), rgb("#b3261e")),
)
#let (upright-width, flipped-width) = (175mm, 262mm)
#let cell-padding = 3pt
#let last-rows = 25
#let half-page = 130mm

#set document(title: report.title)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 11pt, lang: report.language, ligatures: false)
#set par(leading: 0.55em, spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (left: 20mm, right: 15mm, top: 18mm, bottom: 20mm),
  footer: context {
    set text(size: 8.5pt, fill: muted)
    let begun = query(<footer>).filter(it => it.location().page() <= here().page())
    grid(
      columns: (1fr, auto),
      column-gutter: 2em,
      if begun == () { report.footer } else { begun.last().value },
      [#report.words.page #counter(page).display() #report.words.of #counter(page).final().first()],
    )
  },
)
#show heading: set block(above: 1.3em, below: 0.7em)
#show heading: set text(size: 11pt)
#show heading.where(level: 1): set text(size: 13pt)
// A checksum or a path may break anywhere, and gains no character by it.
#show regex("\\S{32,}"): it => it.text.clusters().map(box).join()

#let value(cell) = if cell == none { box(width: 100%, height: 0.9em, stroke: (bottom: hairline)) } else { cell }

#let paragraph(it) = if it.tone == "plain" { par(it.text) } else {
  let (fill, edge) = tones.at(it.tone)
  block(width: 100%, fill: fill, stroke: (left: 2.5pt + edge), inset: 8pt, breakable: it.text.len() > 1500, sticky: it.with_next, it.text)
}

#let fields(it) = grid(
  columns: (2fr, 3fr),
  column-gutter: 1em,
  inset: (y: 3.5pt),
  ..it.rows.map(((label, cell)) => (
    grid.cell(breakable: false, text(fill: muted, label)),
    if cell == none { grid.cell(align: bottom, value(cell)) } else { grid.cell(breakable: cell.len() > 600, cell) },
  )).flatten(),
)

// For each column, the least width that breaks no word, and the width that wraps no cell.
#let column-needs(it, size, longest-title-word) = it.columns.map(column => {
  let widest(texts, weight) = calc.max(size, ..texts.map(t => measure(text(size: size, weight: weight, t)).width))
  let weight = if true in it.strong { "bold" } else { "regular" }
  let least = calc.max(
    calc.min(widest(column.words, weight), 14 * size),
    calc.min(widest(column.title_words, "bold"), longest-title-word * size),
  )
  let most = calc.max(least, calc.min(widest(column.lines, weight), 50 * size))
  (least: least + 2 * cell-padding + 0.5pt, most: most + 2 * cell-padding + 0.5pt)
})

// Spare width goes first to the columns nearest to fitting on one line, then to all in proportion.
#let column-widths(needs, width) = {
  let widths = needs.map(need => need.least)
  let order = range(needs.len()).sorted(key: i => needs.at(i).most - needs.at(i).least)
  for (served, i) in order.enumerate() {
    let share = calc.max(0pt, width - widths.sum()) / (needs.len() - served)
    widths.at(i) = calc.min(needs.at(i).most, widths.at(i) + share)
  }
  widths.map(w => w / widths.sum() * 1fr)
}

// A table that is too wide gets smaller type, then hyphens in its titles, then a page on its side.
#let table-fit(it) = {
  let choices = (
    (9.5pt, 14, upright-width), (8.5pt, 14, upright-width), (8pt, 7, upright-width), (7.5pt, 5, upright-width),
    (8.5pt, 14, flipped-width), (7.5pt, 5, flipped-width), (6pt, 4, flipped-width),
  )
  for choice in choices {
    let (size, longest-title-word, width) = choice
    let needs = column-needs(it, size, longest-title-word)
    let comfortable = needs.map(need => calc.max(need.least, calc.min(need.most, 6 * size))).sum()
    if comfortable <= width or choice == choices.last() {
      return (size: size, hyphens: longest-title-word < 14, flipped: width == flipped-width, widths: column-widths(needs, width))
    }
  }
}

#let data-table(it) = {
  let fit = it.fit
  block(breakable: not it.whole and (it.rows.len() > 12 or it.rows.flatten().join("", default: "").len() > 1500), above: 1.2em, {
    // The caption is part of the header, so that every page of a long table says what it holds.
    let caption = if it.caption == "" { () } else {
      (table.cell(
        colspan: it.header.len(),
        align: left,
        fill: none,
        stroke: (top: none, left: none, right: none),
        inset: (x: 0pt, top: 0pt, bottom: 6pt),
        text(size: 10pt, weight: "bold", it.caption),
      ),)
    }
    let titles = it.header.map(name => table.cell(align: center + horizon, fill: rgb("#f0f2f4"), {
      show regex("\\p{L}{8,}"): set text(hyphenate: fit.hyphens)
      strong(name)
    }))
    let rows = it.rows.zip(it.strong).map(((row, is-strong)) => row.map(cell => table.cell(
      breakable: cell != none and cell.len() > 600,
      if is-strong { strong(value(cell)) } else { value(cell) },
    )))
    let note = if it.note == "" { () } else {
      (table.cell(
        colspan: it.header.len(),
        align: left,
        stroke: (bottom: none, left: none, right: none),
        inset: (x: 0pt, top: 6pt, bottom: 0pt),
        text(size: 9pt, fill: muted, it.note),
      ),)
    }
    set text(size: fit.size, number-width: "tabular")
    set par(leading: 0.45em)
    let ruled = table.with(
      columns: fit.widths,
      stroke: hairline,
      inset: (x: cell-padding, y: if rows.len() > 60 { 2.3pt } else { 3.5pt }),
      align: (x, _) => horizon + if it.numeric.at(x) { right } else { left },
    )
    // The last rows of a long table stay together and with its note, so that no page holds only a few.
    let split = calc.max(calc.quo(rows.len(), 2), rows.len() - last-rows)
    let end = rows.slice(split).flatten() + note
    context ruled(
      table.header(..caption, ..titles),
      ..rows.slice(0, split).flatten(),
      ..if rows.len() > last-rows and measure(ruled(..end), width: upright-width).height <= half-page {
        (table.footer(repeat: false, ..end),)
      } else { end },
    )
  })
}

#let chart(it) = block(breakable: false, above: 1.2em, below: 1.2em, {
  image(bytes(it.svg), format: "svg", width: upright-width, alt: it.caption)
  block(above: 0.5em, text(size: 9.5pt, fill: muted, it.caption))
})

#let signatures(it) = block(breakable: it.people.len() > 8, sticky: it.with_next, for person in it.people {
  block(breakable: false, above: 0pt, inset: (top: 2em), grid(
    columns: (3fr, 2fr, 3fr),
    column-gutter: 1.5em,
    align: center + bottom,
    inset: (y: 3pt),
    ..person,
    ..it.labels.map(label => grid.cell(stroke: (top: hairline), text(size: 8pt, fill: muted, label))),
  ))
})

#let shown = (
  heading: it => {
    if it.new_page { pagebreak(weak: true) }
    heading(level: it.level, it.text)
    if it.footer != "" [#metadata(it.footer) <footer>]
  },
  paragraph: paragraph,
  bullets: it => block(sticky: it.with_next, breakable: not it.with_next, list(..it.lines)),
  fields: it => block(sticky: it.with_next, fields(it)),
  table: data-table,
  chart: chart,
  signatures: signatures,
)

#let show-all(blocks) = for it in blocks { shown.at(it.kind)(it) }

// The last blocks stay together, up to half a page of them, so that the last page is not nearly empty.
#let with-whole-ending(blocks) = {
  let split = blocks.len()
  while split > 0 {
    let it = blocks.at(split - 1)
    if it.at("new_page", default: false) or it.at("rows", default: ()).len() > 2 * last-rows { break }
    if measure(show-all(blocks.slice(split - 1)), width: upright-width).height > half-page { break }
    split -= 1
  }
  show-all(blocks.slice(0, split))
  if split < blocks.len() { block(breakable: false, width: 100%, above: 1.3em, show-all(blocks.slice(split))) }
}

#align(center, block(below: 1.5em, {
  text(size: 16pt, weight: "bold", report.title)
  if report.subtitle != "" { block(above: 0.8em, text(fill: muted, report.subtitle)) }
}))

// Pages turn on their side from the headings of a table that needs it, up to the next main heading.
#context {
  let runs = ((flipped: false, blocks: ()),)
  let headings = ()
  for it in report.blocks {
    if it.kind == "heading" {
      headings.push(it)
      continue
    }
    if it.kind == "table" { it.insert("fit", table-fit(it)) }
    let continues = runs.last().flipped and headings.all(h => h.level > 1)
    let flipped = continues or (it.kind == "table" and it.fit.flipped)
    if flipped != runs.last().flipped { runs.push((flipped: flipped, blocks: ())) }
    runs.last().blocks += (..headings, it)
    headings = ()
  }
  runs.last().blocks += headings
  for run in runs {
    let body = with-whole-ending(run.blocks)
    if run.flipped { page(flipped: true, body) } else { body }
  }
}
