"""Tables as people and programs write them: their layout, cells and headings."""
