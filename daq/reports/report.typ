// The layout of a PDF report. To make your own, edit a copy and name it as `pdf_template` in [report].
// The document arrives as JSON, so none of its text is ever read as markup.
#let doc = json("document.json")

#let grey = rgb("#56616b")
#let rule = 0.4pt + rgb("#d0d6db")
#let shade = rgb("#eef1f4")
#let tones = (pass: ("#e8f3ea", "#2e7040"), fail: ("#fbe9e7", "#b3261e"), undetermined: ("#fdf3dc", "#a86a00"))
#let name = if doc.number == "" { doc.title } else { doc.title + " " + doc.number }

// A very long word would run off the page, so it is given places to break.
#let words(given) = given.replace(regex("\S{66,}"), long => long.text.clusters().chunks(12).map(part => part.join()).join("\u{200b}"))

#set document(title: name + ": " + doc.subtitle, author: doc.laboratory)
#set text(size: 10pt, lang: "en")
#set heading(numbering: "1.1")
#set page(
  paper: if doc.paper == "letter" { "us-letter" } else { "a4" },
  margin: (x: 2cm, top: 2.1cm, bottom: 2cm),
  header: context if here().page() > 1 { text(8pt, fill: grey, grid(columns: (1fr, auto), gutter: 2em, doc.laboratory, name)) },
  footer: context text(7.5pt, fill: grey, grid(columns: (1fr, auto), gutter: 2em, doc.footer,
    [Page #counter(page).display("1 of 1", both: true)])),
  foreground: if doc.draft { rotate(-45deg, text(120pt, fill: rgb("#0000000d"), weight: "bold", "DRAFT")) },
)
#show heading.where(level: 1): set text(13pt)
#show heading.where(level: 1): it => block(above: 1.4em, below: 0.8em, sticky: true, width: 100%, inset: (bottom: 4pt),
  stroke: (bottom: 0.5pt + grey), it)
#show heading.where(level: 2): set text(11.5pt)
#show heading.where(level: 2): set block(above: 1.9em, below: 0.9em)
#show heading.where(level: 3): set block(above: 1.7em, below: 0.9em)

#let caption(title) = if title != "" { block(sticky: true, above: 1.5em, below: 0.6em, strong(words(title))) }

#let notice(item) = {
  let (fill, edge) = tones.at(item.tone).map(rgb)
  block(width: 100%, inset: 7pt, spacing: 0.7em, sticky: not item.large, fill: fill, stroke: (left: 3pt + edge), breakable: item.text.len() > 1500, {
    if item.large { block(below: 0.7em, text(16pt, strong(item.label))) } else { strong(item.label) + h(0.6em) }
    words(item.text)
  })
}

#let facts(item) = {
  let long = item.rows.any(row => row.at(0).len() > 45)
  let wordy = item.rows.any(row => row.at(1).len() > 70)
  let labels = if not long { auto } else if wordy { 30% } else { 1fr }
  let short = item.rows.len() < 10 and item.rows.flatten().map(cell => cell.len()).sum(default: 0) < 1000
  block(breakable: not short, grid(columns: (labels, 1fr), column-gutter: 1.5em, row-gutter: 0.65em,
    ..item.rows.map(row => (text(fill: grey, words(row.at(0))), words(row.at(1)))).flatten()))
}

// A column's heading, with its unit in one piece. A name may break after an underscore, or after `most` letters.
#let column-heading(given, most: 40) = {
  let (name, ..unit) = given.split(" [")
  let pieces = name.matches(regex("[^_\s]{1," + str(most) + "}[_\s]*|[_\s]+")).map(found => found.text)
  strong(pieces.join(box()) + unit.map(part => " " + box("[" + part)).join())
}

#let table-of(item) = {
  caption(item.title)
  set text(if item.columns.len() > 8 { 7.5pt } else { 8.5pt })
  let lengths = item.columns.enumerate().map(((i, heading)) =>
    calc.max(..heading.split(" ").map(str.len), ..item.rows.map(row => row.at(i).len())))
  let widest = calc.max(..lengths)
  let wishes = lengths.zip(item.columns).map(((length, heading)) => calc.max(length, calc.min(heading.len(), 24)) + 5)
  let shared(length) = if length > 32 or length == widest { calc.sqrt(length) * 1fr } else { auto }
  let widths = if wishes.sum() < 120 { wishes.map(wish => wish * 1fr) } else { lengths.map(shared) }
  let after-number(x) = x > 0 and item.numeric.at(x - 1) and not item.numeric.at(x)
  set table.cell(breakable: widest > 1000)
  block(breakable: item.rows.len() > 14 or item.rows.flatten().map(str.len).sum() > 1500, table(
    columns: widths,
    align: item.numeric.map(number => if number { right } else { left }),
    inset: (x, y) => (left: if after-number(x) { 14pt } else { 4pt }, right: 4pt, y: 3.5pt),
    stroke: (bottom: rule, rest: none),
    fill: (x, y) => if y == 0 { shade },
    table.header(..item.columns.map(column-heading)),
    ..item.rows.flatten().map(words),
  ))
}

// Each row is one line of even letters, and each cell a band of rows. A cell for each number takes far longer to set.
#let readings(item) = context {
  let count = item.headings.len()
  let letter = (page.width - 4cm) / item.letters
  set text(7.5pt)
  set par(leading: 0.5em)
  table(
    columns: (1fr,) * count,
    align: right,
    inset: (x: 0pt, y: 2.8pt),
    stroke: (bottom: rule, rest: none),
    fill: (x, y) => if y == 1 { shade },
    table.header(
      table.cell(colspan: count, align: left, inset: (y: 6pt), text(10pt, strong(words(item.title)))),
      ..item.headings.map(heading => table.cell(inset: (left: 4pt), column-heading(heading, most: calc.floor(130 / count)))),
    ),
    ..item.bands.map(band => table.cell(colspan: count, breakable: false,
      text(font: "DejaVu Sans Mono", size: letter / 0.6025, overhang: false, band))),
  )
}

#let photograph(item) = block(breakable: false, width: 100%, above: 1.4em, align(center, {
  image(item.image, width: 100%, height: 10cm, fit: "contain", alt: item.title)
  block(above: 0.7em, words(item.title))
}))

#if doc.laboratory != "" or doc.address != "" or doc.logo != none {
  grid(columns: (auto, 1fr), column-gutter: 2em, align: (left + horizon, right + horizon),
    if doc.logo != none { context {
      let tall = image(doc.logo, height: 1.8cm, alt: "Logo")
      if measure(tall).width > 6cm { image(doc.logo, width: 6cm, alt: "Logo") } else { tall }
    } },
    [#text(12pt, strong(words(doc.laboratory))) \ #text(9pt, fill: grey, words(doc.address.trim()))])
  line(length: 100%, stroke: 0.5pt + grey)
}
#block(below: 0.9em, text(20pt)[#strong(doc.title) #words(doc.number)])
#block(below: 1.2em, text(12pt, fill: grey, words(doc.subtitle)))

#for (place, item) in doc.blocks.enumerate() {
  if item.kind == "heading" {
    if item.new_page { pagebreak(weak: true) }
    heading(level: item.level, words(item.text))
  } else if item.kind == "outline" {
    block(above: 1.6em, breakable: false, context {
      set text(8.5pt)
      let entries = query(heading.where(level: 1)).map(one => link(one.location())[
        #box(width: 1.6em, str(counter(heading).at(one.location()).first())) #one.body #h(1fr) #one.location().page()])
      let halves = entries.chunks(calc.ceil(entries.len() / 2)).map(half => half.join(linebreak()))
      caption("Contents")
      grid(columns: (1fr, 1fr), column-gutter: 3em, ..halves)
    })
  } else if item.kind == "paragraph" {
    let leads-a-table = item.small and doc.blocks.at(place - 1).kind == "heading"
    block(sticky: leads-a-table, par(if item.small { text(8.5pt, fill: grey, words(item.text)) } else { words(item.text) }))
  } else if item.kind == "notice" {
    notice(item)
  } else if item.kind == "facts" {
    facts(item)
  } else if item.kind == "grid" {
    table-of(item)
  } else if item.kind == "readings" {
    readings(item)
  } else if item.kind == "photograph" {
    photograph(item)
  } else {
    caption(item.title)
    image(item.image, width: 100%, alt: item.title)
  }
}

#block(above: 2em, width: 100%, inset: (top: 7pt), stroke: (top: 0.5pt + grey), align(center, strong(doc.end)))
