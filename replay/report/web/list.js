// List is a list box of any length, of which only the rows in sight exist.
class List {
  items = [];
  chosen = -1;
  shown = new Map();

  // make returns an item's element, and choose is told which item the user picked.
  constructor(element, height, make, choose) {
    Object.assign(this, {element, height, make, choose, body: html('div', {role: 'presentation'})});
    dress(element, {class: 'list', role: 'listbox', tabindex: 0}, [this.body]);
    element.addEventListener('scroll', () => this.draw());
    element.addEventListener('keydown', event => this.key(event));
    element.addEventListener('mousedown', event => { // a live update may replace the row before a click is complete
      const option = event.target.closest('[role=option]');
      if (option && event.button === 0 && !event.target.matches('canvas')) choose(this.items[option.ariaPosInSet - 1]);
    });
    new ResizeObserver(() => this.draw()).observe(element);
  }

  get atEnd() { return this.element.scrollTop + this.element.clientHeight >= this.body.offsetHeight - this.height; }

  set(items, chosen) {
    this.items = items;
    this.chosen = chosen;
    this.body.style.height = `${items.length * this.height}px`;
    this.body.replaceChildren();
    this.shown.clear();
    this.draw();
  }

  select(index) {
    this.chosen = index;
    this.reveal(index);
  }

  // reveal scrolls by as little as will do for a neighbour, and centres anything further off.
  reveal(index) {
    const {scrollTop, clientHeight} = this.element, top = index * this.height;
    const least = clamp(scrollTop, top + this.height - clientHeight, top);
    if (index >= 0) this.element.scrollTop = Math.abs(least - scrollTop) <= this.height ? least : top - Math.floor((clientHeight / this.height - 1) / 2) * this.height;
    this.draw();
  }

  draw() {
    const {scrollTop, clientHeight} = this.element;
    const first = Math.max(0, Math.floor(scrollTop / this.height) - 2);
    const end = Math.min(this.items.length, Math.ceil((scrollTop + clientHeight) / this.height) + 2);
    for (const [index, option] of this.shown) {
      if (index < first || index >= end) {
        option.remove();
        this.shown.delete(index);
      }
    }
    for (let index = end - 1; index >= first; index--) {
      if (!this.shown.has(index)) this.add(index);
      this.shown.get(index).ariaSelected = index === this.chosen;
    }
    this.element.setAttribute('aria-activedescendant', this.shown.get(this.chosen)?.id ?? '');
  }

  add(index) {
    const option = this.make(this.items[index]);
    Object.assign(option, {id: `${this.element.id}-${index}`, role: 'option', ariaPosInSet: index + 1, ariaSetSize: this.items.length});
    Object.assign(option.style, {top: `${index * this.height}px`, height: `${this.height}px`});
    this.body.insertBefore(option, this.shown.get(index + 1) ?? null);
    this.shown.set(index, option);
  }

  key(event) {
    const page = Math.max(1, Math.floor(this.element.clientHeight / this.height) - 1);
    const step = {ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity}[event.key];
    if (!step || this.items.length === 0) return;
    event.preventDefault();
    const from = this.chosen >= 0 ? this.chosen : Math.ceil(this.element.scrollTop / this.height) - 1;
    this.choose(this.items[clamp(from + step, 0, this.items.length - 1)]);
  }
}
