"""usage: iterparse.py NAME FILE. Prints how many elements have the local name, in flat memory."""
import sys

from lxml import etree


def count(name: str, path: str) -> int:
    total = 0
    for _, element in etree.iterparse(path, tag="{*}" + name, huge_tree=True):
        total += 1
        element.clear()
        for ancestor in (element, *element.iterancestors()):
            while ancestor.getprevious() is not None:
                del ancestor.getparent()[0]
    return total


print(count(sys.argv[1], sys.argv[2]))
