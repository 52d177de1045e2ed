// A report in a file: its data is in the page.

const report = JSON.parse($('data').textContent);
const pictures = report.calls ?? [], calls = [], view = new View();
const violations = picture => (picture.notes ?? []).filter(note => note.kind === 'violation').length;

// showPlace opens the call that the URL names, or else the first with a violation.
function showPlace() {
  const named = Number(place().get('call')) - 1;
  const index = pictures[named] ? named : Math.max(0, pictures.findIndex(violations));
  $('picker').value = index + 1;
  view.open(calls[index] ??= new Call().add(pictures[index]));
}

view.source = report;
if (pictures.length === 0) {
  setTitle(report.title);
  warn(['The capture holds no floor control.', ...report.warnings ?? []]);
  showFacts(report.facts);
} else {
  fill($('picker'), pictures.map((picture, i) => html('option', {value: i + 1},
    `${i + 1} of ${pictures.length}: ${picture.title} · ${counted(violations(picture), 'violation')}`)));
  $('picker').hidden = pictures[0].unit !== 'frame';
  $('picker').addEventListener('change', () => { location.hash = `call=${$('picker').value}`; });
  addEventListener('hashchange', showPlace);
  showPlace();
}
